"""Slopes and predictions from point samples, beside kriging, a GAM, MGWR and GWR."""
