"""Installing a numba that only the worker sees."""
