"""The statistics: numpy and scipy only, with numba for speed."""
