"""The libraries that a job runs on: which are there, our own numba, and its compiled kernels."""
