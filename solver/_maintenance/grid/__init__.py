"""The method "grid": the invariance equation on a mesh of levels, for three defects at most."""

from nhppgp._maintenance.grid.invariance import Grid, supports
from nhppgp._maintenance.grid.refinement import grids

__all__ = ["Grid", "grids", "supports"]
