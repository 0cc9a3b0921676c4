"""Survival to any number of digits. Importing this folder loads mpmath and FLINT."""

from nhppgp._survival.precise.digits import survival

__all__ = ["survival"]
