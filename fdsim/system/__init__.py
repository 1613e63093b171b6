"""Beyond the paper, which looks at one slot of one cell: many slots, traffic and neighbouring cells."""
