"""What a paper leaves open, read in several ways and set beside its tables."""
