"""Dynamic programming for sparse covers, over a tree of joins whose tables keep only undominated states."""
