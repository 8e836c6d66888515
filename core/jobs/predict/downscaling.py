"""Making a fine prediction average back to a coarse response, and saying how that went."""

from __future__ import annotations

from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...estimators.predict import FIRST_PASS, Predictions
from ...feedback import Feedback
from ...layers.layer import search_for_fill
from ...model.prediction.bounds import restore_means
from ...model.prediction.checks import correction_warnings
from ...model.prediction.residual_correction import ResidualCorrection
from ...model.prediction.saved_fit import SavedFit
from ...model.scene import blocks
from ...raster.aligning.placement import Placement
from ...raster.reading.layer import FileLayer
from ...raster.scratch import ScratchRaster
from .other_grids import CoarsePixels

NOTICEABLE = 0.01  # of the response's range


class Downscaling:
    """Corrects a fine prediction so that it averages back to a coarse response.

    `values` are those of the response around the prediction, without its fill.
    """

    def __init__(
        self, response: FileLayer, placement: Placement, scratch: Path, feedback: Feedback
    ) -> None:
        if placement.is_finer:
            raise InputError(
                f"The response '{response.name}' is finer than the first covariate, so the "
                "prediction cannot average back to it. Put the finest covariate first, or leave "
                "RESPONSE empty."
            )
        self._grid, self._scratch, self._feedback = placement.target, scratch, feedback
        self._name, self._coarse = response.name, CoarsePixels(response, placement, scratch)
        (found,) = search_for_fill(response, self._coarse.area)
        self.values = found.true_values
        for note in response.notes:
            feedback.info(note)
        for warning in response.warnings + found.value_warnings(self._name):
            feedback.warning(warning)

    def corrected(
        self, predictions: Predictions, fit: SavedFit, bound: float | None
    ) -> Predictions:
        """Take every block of a prediction, and then yield the corrected blocks.

        The prediction waits in scratch. A smooth surface takes up each coarse pixel's residual.
        Values that pass a bound are then set to it, and their neighbours make up for that.
        """
        with closing(ScratchRaster(self._scratch, self._grid, "Float64")) as store:
            with ResidualCorrection(self._coarse) as correction:
                for window, values in predictions:
                    store.write(window, values)
                    correction.add(window, values)
                match = correction.solve()
                self._require_match(match.pixels)
                raised = self._apply(correction, store, bound)
            for warning in correction_warnings(fit, self._name, self.values, match):
                self._feedback.warning(warning)
            worst = match.worst
            tick = partial(self._feedback.progress, (1 + FIRST_PASS) / 2)
            if bound is not None and raised:
                worst = restore_means(store, self._coarse, bound, tick)
                self._explain_bound(bound, raised, worst)
            if fit.ceiling:
                worst = restore_means(store, self._coarse, fit.ceiling, tick, side=-1)
            self._feedback.info(
                f"Residuals corrected: the result averages back to {match.pixels:,} pixels of "
                f"'{self._name}', within {worst:.2g}."
            )
            for window in blocks(store.grid.shape):
                yield window, store.read(window)[0]

    def _require_match(self, pixels: int) -> None:
        if pixels == 0:
            raise InputError(
                f"The response '{self._name}' has no valid pixel that the prediction covers by "
                "half or more. Check its band, nodata and extent, or leave RESPONSE empty."
            )

    def _apply(
        self, correction: ResidualCorrection, store: ScratchRaster, bound: float | None
    ) -> int:
        """Add the correction to the stored prediction, and count the pixels raised to the bound."""
        windows, raised = list(blocks(store.grid.shape)), 0
        for done, window in enumerate(windows):
            self._feedback.progress(FIRST_PASS + (1 - FIRST_PASS) / 2 * done / len(windows))
            values = store.read(window)[0] + correction.read(window)
            if bound is not None:
                raised += int(np.count_nonzero(values < bound))
                values = np.maximum(values, bound)
            store.write(window, values)
        return raised

    def _explain_bound(self, bound: float, raised: int, worst: float) -> None:
        """Say what the bound did, and warn where it keeps the result from averaging back."""
        self._feedback.info(
            f"{raised:,} pixels were raised to {bound:.7g}, and their neighbours lowered to match."
        )
        if self.values.values[0] < bound:
            self._feedback.warning(
                f"The response '{self._name}' goes down to {self.values.values[0]:.5g}, below "
                f"LOWER_BOUND ({bound:.7g}). There the result is the bound, and does not average "
                "back. If those values are real, lower LOWER_BOUND."
            )
        if worst > NOTICEABLE * self.values.range > 0:
            self._feedback.warning(
                f"With no value below {bound:.7g}, the result misses some pixels of '{self._name}' "
                f"by up to {worst:.2g}, as fine pixels lie across their edges. Use a finer first "
                "covariate, or one whose pixels nest in the response's."
            )
