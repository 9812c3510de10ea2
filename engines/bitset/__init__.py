"""Branch and bound over bitsets, for small unweighted covers."""
