"""Draw the README's figure."""

from pathlib import Path

import numpy as np

import nhppgp as ng
from nhppgp import plot

ax = None
for c in (1, 1.1, 2):
    life = ng.Model(arrivals=1, alpha=1, beta=1, c=c).first_passage(8)
    ax = plot.survival(life, np.linspace(0, 14, 141), label=f"c = {c}", ax=ax)
ax.figure.set_size_inches(6.4, 3)
ax.figure.savefig(Path(__file__).with_name("survival.png"), dpi=100)
