"""Known slopes planted in real rasters, tidy and spoiled."""
