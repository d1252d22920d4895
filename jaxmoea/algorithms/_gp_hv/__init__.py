"""gp-hv: a search by Gaussian processes and the expected gain in hypervolume."""
