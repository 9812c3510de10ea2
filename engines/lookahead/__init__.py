"""Branch and bound on small formulas, with bounds from lookahead."""
