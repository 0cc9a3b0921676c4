"""The method "qmc": a weighted population of systems, moved from inspection to inspection."""

from nhppgp._maintenance.sampled.particles import Particles
from nhppgp._maintenance.sampled.replicates import replicates

__all__ = ["Particles", "replicates"]
