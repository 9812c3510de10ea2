"""Facts about a kernel: features, components, packings, partitions and elimination orders."""
