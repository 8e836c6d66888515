"""Input layers, whether they come from files or from arrays, and the way from them to a scene.

Nothing here knows GDAL or xarray. `core/raster` and `core/api` each provide a kind of `Layer`.
"""
