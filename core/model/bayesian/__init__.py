"""The Bayesian fit of one date: the default estimator, and the paper's Models I and II."""
