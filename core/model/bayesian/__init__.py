"""The Bayesian fit of one date: the default estimator, and the paper's Models I and II.

Start at `fit_scene` in `fitting.py`. A fit goes through these parts in turn:

    survey.py, models/  look at a sample of the scene, and make a `Plan` for each side
    rungs.py            samples the scene at each side, from the coarsest down
    tile_sampling.py    runs the chain on one tile
    resolution/         blends the sides' slopes, and undoes the blurs and the averaging
    assessment/         gathers the summary and the warnings
"""
