"""Slopes through time: a regression over the dates at each pixel, which borrows from neighbours.

Start in `fitting.py`. Values are (1 + K, date, pixel) arrays, with the response first and NaN where
one is missing. In `einsum`, t is the date, n the pixel, k a layer and g a run of dates.

- The baseline is what a pixel has of its own: its mean or yearly cycle, and any steps.
- An anomaly is a value less the baseline.
- A pixel's own slope is that of least squares on its dates alone.
- A score is one date's part in that slope's error. Scores are added up in runs of dates.
- Memory is serial correlation.
"""
