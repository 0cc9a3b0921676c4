"""How finely the deterministic parts of an assessment are done."""

from typing import NamedTuple

from nhppgp._survival import COARSE, FINE, Precision


class Rules(NamedTuple):
    step: float  # of the factors' lattices
    least: float  # the smallest weight of a node that is kept
    nodes_per_fold: float  # at which weights are solved, for each factor of e in ξ
    precision: Precision  # of those solves
    scale: float = 1.0  # of the widths of their mesh


ROUGH = Rules(step=1.1, least=1e-6, nodes_per_fold=1.4, precision=COARSE)  # for about 1e-5
EXACT = Rules(step=0.4, least=1e-13, nodes_per_fold=3.5, precision=FINE)  # for about 1e-10
FINEST = Rules(step=0.3, least=1e-16, nodes_per_fold=6.0, precision=FINE, scale=0.4)
