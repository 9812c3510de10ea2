"""Primal-dual hybrid gradient steps towards the best Lagrangian multipliers."""
