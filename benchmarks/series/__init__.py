"""Slopes through time: accuracy on planted slopes, real records, and cost."""
