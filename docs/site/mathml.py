"""A Sphinx extension that writes formulas as MathML, which browsers typeset without a script."""

import html
import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

logger = logging.getLogger(__name__)
BAR = "&#x0007C;"


def typeset(node, display):
    markup = convert(node.astext(), display=display)
    # The converter passes a command that it does not know through as text.
    for command in re.findall(r"\\[A-Za-z]+", html.unescape(markup)):
        logger.warning("unknown command %s in a formula", command, location=node)
    # A bar is an absolute value here, but browsers would space it like the one in P(A | B).
    return markup.replace(f">{BAR}</mo>", f' lspace="0" rspace="0">{BAR}</mo>')


def visit_inline(writer, node):
    writer.body.append(typeset(node, "inline"))
    raise nodes.SkipNode


def visit_block(writer, node):
    writer.body.append(f"{writer.starttag(node, 'div')}{typeset(node, 'block')}</div>\n")
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    return {"parallel_read_safe": True}
