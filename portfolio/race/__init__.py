"""One race of engines on a kernel: jobs, the scheduler, workers, and the coordinator that joins them."""
