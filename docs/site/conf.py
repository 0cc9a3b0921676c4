"""Sphinx's settings for `make docs`. The site needs no network, and opens from a folder."""

import sys
from pathlib import Path

from nhppgp import __version__

sys.path.insert(0, str(Path(__file__).parent))

project, release = "nhppgp", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml"]

# The pages keep to the Markdown that a git host shows: $ for formulas, and its anchors.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: a quoted word is mostly a Python string

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
# These keep an entry with several names, such as "atol, rtol", in one piece.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"nhppgp {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_search_summary = False  # it fetches each page, which browsers forbid from file://
html_show_copyright = False
html_show_sourcelink = html_copy_source = False
