"""The method "grid": the invariance equation on a mesh of levels, for three defects at most."""

from nhppgp._maintenance.grid.invariance import Grid, supports

__all__ = ["Grid", "supports"]
