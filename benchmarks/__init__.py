"""Benchmarks: `make bench`, or `make bench ARGS=speed`. Each prints the tables that the docs quote."""
