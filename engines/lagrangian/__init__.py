"""Lagrangian relaxation: bounds from multipliers on the rows, the variables that they rule out, and dives."""
