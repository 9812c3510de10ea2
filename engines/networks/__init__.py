"""Engines for cost function networks."""
