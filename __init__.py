"""Spatial BVS: local regression between rasters, as a QGIS plugin and as a library."""


def classFactory(iface: object) -> object:
    """QGIS's entry point. The import waits until here because the library needs no QGIS."""
    from .provider.plugin import SpatialBvsPlugin

    return SpatialBvsPlugin(iface)
