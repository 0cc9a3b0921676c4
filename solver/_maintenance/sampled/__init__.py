"""The method "qmc": a weighted population of systems, moved from inspection to inspection."""

from nhppgp._maintenance.sampled.particles import Particles

__all__ = ["Particles"]
