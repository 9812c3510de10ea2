"""One way to solve a kernel each. Not public API."""
