"""Simulation and checks."""
