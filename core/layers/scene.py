"""From layers to a scene: their classes counted, their fill left out, and their values screened."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..feedback import Feedback, WarningRecord
from ..model.class_coding import LEAST_PIXELS, Census, ClassCoding, choose_codings
from ..model.scene import Floats, Window, blocks, valid_pixels
from ..model.screening.descriptives import Descriptives, require_covariate_count, screen_scene
from ..model.screening.inspection import Inspection
from ..typed_choices import Group, read_reference_classes
from .geometry import PixelGeometry
from .layer import Layer, distinct_names, search_for_fill
from .units import settle_units


class ReadingLog(WarningRecord):
    """Passes everything on, and keeps the notes as well as the warnings, for the report."""

    def __init__(self, listener: Feedback) -> None:
        super().__init__(listener)
        self.notes: list[str] = []

    def info(self, message: str) -> None:
        self.notes.append(message)
        super().info(message)


class LayerScene(ABC):
    """The bands of some layers on one grid, without their fill. Rows count from the north.

    A subclass puts the layers on the grid, runs the search for fill, and sets `geometry` and
    `inspections`. `names`, `units` and `inspections` have an entry for each band. Close it.
    """

    CHECKED: tuple[str, ...] = ()  # beside the screening's own checks, for the report

    geometry: PixelGeometry

    def __init__(self, layers: Sequence[Layer], feedback: Feedback) -> None:
        self.layers = layers
        self.names = distinct_names(layers)
        self.units = tuple(unit for layer in layers for unit in layer.units)
        self.codings = tuple(layer.coding for layer in layers if layer.coding)
        self.inspections: list[Inspection] = []
        self.log = ReadingLog(feedback)
        self.masked_pixels = 0  # that are blank in every band on purpose
        self.resampled_bands: list[int] = []
        self.withheld: dict[str, int] = {}  # pixels of the response left blank, by the reason

    @property
    def shape(self) -> tuple[int, int]:
        return self.geometry.shape

    @abstractmethod
    def read(self, window: Window) -> Floats:
        """Return a new (bands, height, width) array, with NaN for missing values."""

    @property
    def measured_layers(self) -> list[Group]:
        """The name of each layer that holds no classes, with those of its bands."""
        return [(layer.name, layer.names) for layer in self.layers if not layer.coding]

    def typed_units(self, text: str) -> tuple[str, ...]:
        """Read UNITS, and return each band's unit: the one that is typed, or else its own."""
        class_layers = [coding.layer for coding in self.codings]
        return settle_units(text, self.measured_layers, self.units, self.log, class_layers)

    def hide_gaps(self) -> bool:
        """Blank every band where the response has no value, if any of its pixels are withheld.

        A fit that fills the response's gaps then fills the withheld pixels, and no others.
        Returns whether there are any.
        """
        return False

    def close(self) -> None:  # noqa: B027
        """Release any working files."""

    def screen(self) -> Descriptives:
        """Measure a scene whose first band is the response, and refuse it if it cannot be fitted.

        The outcome is logged. The result's notes and warnings also hold all that reading has said.
        """
        stats = screen_scene(
            self,
            self.inspections,
            masked=self.masked_pixels,
            resampled=self.resampled_bands,
            withheld=self.withheld,
            codings=self.codings,
        )
        for note in stats.notes:
            self.log.info(note)
        for warning in stats.warnings:
            self.log.warning(warning)
        return replace(
            stats,
            notes=tuple(self.log.notes),
            warnings=tuple(self.log.warnings),
            checked=(*stats.checked, *self.CHECKED),
        )


class SameGridScene(LayerScene):
    """Layers that already share a grid. They are read where they are, and never copied whole."""

    def __init__(
        self, layers: Sequence[Layer], geometry: PixelGeometry, feedback: Feedback
    ) -> None:
        super().__init__(layers, feedback)
        self.geometry = geometry
        for layer in layers:
            for note in layer.notes:
                self.log.info(note)
            for warning in layer.warnings:
                self.log.warning(warning)
            self.inspections += search_for_fill(layer, Window(0, 0, *self.shape))

    def read(self, window: Window) -> Floats:
        return np.concatenate([layer.read(window) for layer in self.layers])


AnyLayer = TypeVar("AnyLayer", bound=Layer)
AnyScene = TypeVar("AnyScene", bound=LayerScene)


class SceneSource(ABC, Generic[AnyLayer, AnyScene]):
    """Where a run's layers come from. Loading changes layers, so each call opens them afresh."""

    has_response = True  # as the first of the quantities

    @abstractmethod
    def open_quantities(self) -> list[AnyLayer]:
        """Open the response, if there is one, and the covariates that are measurements."""

    @abstractmethod
    def open_codes(self) -> list[AnyLayer]:
        """Open the layers of class codes."""

    @abstractmethod
    def load(self, layers: Sequence[AnyLayer], feedback: Feedback) -> AnyScene:
        """Put layers on one grid."""

    def load_codes(self, layers: Sequence[AnyLayer]) -> AnyScene:
        """Put layers on one grid in silence, and in a way that keeps codes whole."""
        return self.load(layers, Feedback())

    def advice_on_count(self, quantities: Sequence[AnyLayer]) -> str:
        """Return what else to say if there are too many covariates."""
        return ""


class FittedPlaces(NamedTuple):
    """Where a fit uses a scene, which decides what classes it can compare."""

    # Yields the values at those of the places that have all of them, in (bands, places) parts.
    read: Callable[..., Iterator[Floats]]
    fewest_in_a_class: int  # for it to have a covariate of its own
    own_covariates: int = 0  # that the places bring with them, as samples do in their fields


def _complete_pixels(scene: LayerScene) -> Iterator[Floats]:
    for window in blocks(scene.shape):
        values = scene.read(window)
        yield values[:, valid_pixels(values)]


ALL_PIXELS = FittedPlaces(_complete_pixels, LEAST_PIXELS)


def load_scene(
    source: SceneSource[AnyLayer, AnyScene],
    feedback: Feedback,
    places: FittedPlaces = ALL_PIXELS,
    reference_classes: str = "",
) -> AnyScene:
    """Turn a source's layers into the scene of a fit. Close the scene when the fit is done.

    Its bands are the quantities, and then a band of 0 and 1 for each class that is compared with
    its layer's reference: the one that the text of `reference_classes` gives, or the commonest.
    """
    quantities, codes = source.open_quantities(), source.open_codes()
    covariates = len(distinct_names(quantities)) - (1 if source.has_response else 0)
    covariates += places.own_covariates if codes else 0  # they leave less room for classes
    require_covariate_count(covariates + len(codes), source.advice_on_count(quantities))
    references = read_reference_classes(reference_classes, [layer.name for layer in codes])
    if codes:
        for layer, coding in zip(codes, _choose_classes(source, places, covariates, references)):
            layer.split_into_classes(coding)
    return source.load([*quantities, *codes], feedback)


def _choose_classes(
    source: SceneSource[AnyLayer, AnyScene],
    places: FittedPlaces,
    other_covariates: int,
    references: Sequence[str],
) -> list[ClassCoding]:
    """Count each layer's codes, and decide which of its classes get a covariate.

    Which class is commonest depends on the places that are fitted, so all layers are read.
    """
    codes = source.open_codes()
    censuses = [Census(each.name, each.class_labels(), places.fewest_in_a_class) for each in codes]
    with closing(source.load_codes([*source.open_quantities(), *codes])) as scene:
        for census, inspection in zip(censuses, scene.inspections[-len(codes) :]):
            census.note_codes(inspection.true_values.values)
        for values in places.read(scene):
            for census, band in zip(censuses, values[-len(codes) :]):
                census.count(band)
    return choose_codings(censuses, other_covariates, references)
