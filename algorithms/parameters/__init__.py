"""Declaring the parameters of an algorithm, and reading their values."""
