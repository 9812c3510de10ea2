"""From a file to a small kernel, and from a kernel's solution back. Not public API."""
