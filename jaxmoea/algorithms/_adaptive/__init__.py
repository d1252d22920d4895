"""adaptive-hv, the default algorithm, and hv-ascent, which keeps its points by the same rules."""
