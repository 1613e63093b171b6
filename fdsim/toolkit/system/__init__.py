"""Beyond the paper: many slots, traffic and neighbouring cells. This part runs one drop."""
