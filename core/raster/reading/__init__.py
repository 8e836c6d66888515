"""From a file to the true values of its bands."""
