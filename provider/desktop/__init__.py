"""What needs the QGIS window. qgis_process never loads it."""
