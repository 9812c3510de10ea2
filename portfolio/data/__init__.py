"""Python data as instances. Other libraries' objects are recognised by their shape, and none is imported."""
