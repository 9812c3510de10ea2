"""The local searches that several engines call, and their data structures."""
