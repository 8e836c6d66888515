"""Write a simulated scene and its true surfaces."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..model.scene import blocks
from ..model.simulation import Case, simulate
from ..raster.gdal_setup import osr
from ..raster.grid import Grid
from ..settings import draw_seed
from .shared.recording import start_record
from .shared.writers import complete_outputs, open_outputs, table_layouts
from .specs import SimulateJob

# 30 m pixels in the open Atlantic, so that nobody takes the scene for a real place.
EPSG = 32625
TRANSFORM = (500_000.0, 30.0, 0.0, 3_000_000.0, 0.0, -30.0)
NAMES = ("response", "covariate")
# What the study's layers stand for. Its other drivers have outputs, and so titles, of their own.
STUDY_TITLES = {"RESPONSE": "biomass", "COVARIATE": "rain", "TRUE_SLOPE": "True slope on rain"}
STUDY_UNITS = {"RESPONSE": "t/ha", "COVARIATE": "mm", "ELEVATION": "m"}


def run(job: SimulateJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Simulate the job's scene, write its rasters, and return the algorithm's results."""
    if job.seed is None:
        job = replace(job, seed=draw_seed())
    scene = simulate(job.case, job.covariate_pattern, job.size, job.sigma, job.seed)
    layers = {
        "RESPONSE": scene.response,
        "COVARIATE": scene.covariate,
        "TRUE_INTERCEPT": scene.intercept,
        "TRUE_SLOPE": scene.slope,
        **{name.upper(): values for name, values in scene.other_drivers.items()},
    }
    titles, units = (STUDY_TITLES, STUDY_UNITS) if job.case == Case.STUDY else ({}, {})
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(EPSG)
    grid = Grid((job.size, job.size), TRANSFORM, reference.ExportToWkt())
    windows = list(blocks(grid.shape))
    with open_outputs(job, grid, table_layouts(job, NAMES), scratch) as writers:
        for done, window in enumerate(windows, start=1):
            for name, writer in writers.items():
                writer.write(window, layers[name][window.slices])
            feedback.progress(done / len(windows))
        for name in units.keys() & writers.keys():
            writers[name].set_units([units[name]])
        results = complete_outputs(writers, start_record(job))
    return {**results, "SEED_USED": job.seed, "names": list(NAMES), "titles": titles}
