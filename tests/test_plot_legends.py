"""Legends name what is drawn."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from nhppgp._plots.lives import survival_curve


@pytest.mark.parametrize(
    ("label", "entries"), [(None, ["bounds"]), ("pipe", ["bounds, pipe", "pipe"])]
)
def test_the_band_of_bounds_has_a_legend_entry(label, entries):
    t = np.linspace(0, 2, 5)
    band = np.exp(-2 * t), np.exp(-t / 2)
    ax = survival_curve(Figure().subplots(), t, np.exp(-t), band, label)
    assert sorted(text.get_text() for text in ax.get_legend().get_texts()) == entries
