"""The command line of `portfolio-solve`, and what it prints and writes."""
