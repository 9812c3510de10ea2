"""The race: preparation, the ledger, the scheduler, the workers, and the coordinator that joins them."""
