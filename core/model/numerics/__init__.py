"""Filters, order statistics and arrays that know nothing of the model."""
