"""Comparing the rasters at the resolution at which the response follows its covariates."""
