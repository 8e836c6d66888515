"""A finished fit applied to new covariates, on arrays and windows. It knows no files."""
