"""Grids in text files. GDAL reads any word in them as 0, so it is given a clean copy."""
