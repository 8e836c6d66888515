"""Slopes and predictions from point samples, beside kriging, MGWR and GWR."""
