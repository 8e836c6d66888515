"""Slopes through time: a regression over the dates at each pixel, which borrows from neighbours."""
