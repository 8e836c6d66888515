"""Stacks as the fit through time would see them."""

import tempfile
from pathlib import Path

from spatial_bvs.core.jobs.series.reading import open_stacks
from spatial_bvs.core.jobs.specs import SeriesInputs
from spatial_bvs.core.model.scene import Window
from support.rasters import Log


class Opened:
    def __init__(self, folder, response, *covariates, lag=0, **choices):
        self.log, inputs = Log(), SeriesInputs(tuple(response), covariates, **choices)
        with open_stacks(inputs, lag, Path(tempfile.mkdtemp(dir=folder)), self.log) as stacks:
            self.values = stacks.matched.read(Window(0, 0, *stacks.matched.shape))
            self.names, self.timeline = stacks.matched.names, stacks.matched.timeline
            self.dates = list(map(str, self.timeline.dates or ()))
