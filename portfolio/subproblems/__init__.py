"""A model, the parts of its kernel, and the solutions and bounds that are known of each."""
