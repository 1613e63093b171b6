"""The `fdsim` command, and running notebooks."""
