"""More CPUs than the machine has, simulated."""
