"""The child process that runs a job, so that QGIS can neither freeze nor crash with it."""
