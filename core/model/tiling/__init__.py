"""Shifted grids, their tiles, and the pooling of what an estimator finds on each."""
