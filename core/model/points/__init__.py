"""Slopes from point samples: the same surfaces, as Gaussian processes."""
