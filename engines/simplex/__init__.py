"""Branch and bound on the linear relaxation, by a dual simplex method whose bounds are summed in integers."""
