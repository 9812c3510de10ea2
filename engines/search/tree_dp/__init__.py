"""Dynamic programming for covers, over a tree of joins, with dominance and Lagrangian prices."""
