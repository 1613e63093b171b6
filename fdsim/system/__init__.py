"""Beyond the paper, which looks at one slot: a cell over many slots."""
