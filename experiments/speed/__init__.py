"""Benchmarks: `python -m experiments.speed`."""
