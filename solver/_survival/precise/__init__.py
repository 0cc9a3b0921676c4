"""Survival to any number of digits, and proved enclosures of it.

Importing this folder loads mpmath and FLINT.
"""

from nhppgp._survival.precise.digits import survival
from nhppgp._survival.precise.enclosure import enclose

__all__ = ["enclose", "survival"]
