"""The soak test: real races on instances of any size whose optimum is known. Run `python -m tests.soak --help`."""
