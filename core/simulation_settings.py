"""The limits of a simulated scene, which QGIS reads without loading numpy."""

DEFAULT_SIZE = 256
MIN_SIZE = 8
MAX_SIZE = 4096  # the scene is made in memory
DEFAULT_SIGMA = 1.0
