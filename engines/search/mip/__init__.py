"""Adapters to the integer programming libraries, and what their floating point may safely say."""
