"""How finely the integrals are resolved. The gap between two grades is the coarser one's error."""

from typing import NamedTuple


class Grade(NamedTuple):
    nodes: int  # in a panel of levels
    reach: float  # of a window beyond its reading, in the gauge's standard deviations
    depth: int  # the times that panels shrink toward a singularity
    shapes: int  # nodes of the interpolation in a gamma shape
    density: float  # of the rules over birth times and a unit's factor
    tail: float  # -log of the share of the units whose factor is left out
    fastest: float  # the greatest factor on β that is resolved; any greater one counts as this


ROUGH = Grade(5, 4.5, 4, 4, 0.8, 14.0, 1e2)  # good to about 1e-4 a defect: for sampling
STANDARD = Grade(8, 6.5, 7, 7, 1.0, 23.0, 1e3)  # to about 1e-7: for the search
FINE = Grade(11, 8.5, 10, 10, 1.4, 32.0, 1e4)
FINEST = Grade(15, 12.0, 14, 13, 2.0, 45.0, 1e5)
