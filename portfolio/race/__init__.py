"""The coordinator of a call, with its one scheduler of engines and steps."""
