"""What the implicit problems need of a graph: reductions, the sets that a selection misses, and repairs."""
