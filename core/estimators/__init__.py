"""The one way to run each estimator, and prediction, from a scene into a `Destination`.

`core/jobs` gives them files to read and to write, and `core/api` gives them arrays. The statistics
themselves are in `core/model`.
"""
