"""Indicators and ranks of NumPy arrays, by moocore and NumPy. Nothing here needs JAX."""
