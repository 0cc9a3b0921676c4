"""Inspection policies: their transition kernel, stationary law, cost and optimum."""
