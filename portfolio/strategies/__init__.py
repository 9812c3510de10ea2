"""The questions that a call can ask. Each is a coroutine that opens subproblems, and says what their results mean."""
