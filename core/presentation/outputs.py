"""The table of raster outputs: each one's parameter, bands, values, style and place in the order.

It imports nothing heavy, because QGIS reads it too.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..meaning import Meaning
from .legend import Stretch, class_key, findings_key, strongest_key

Key = Mapping[int, tuple[str, str]]  # each code's label and colour


@dataclass(frozen=True)
class Output:
    """One raster that some algorithms can write.

    `title` and `unit` may use {response}, {topic}, {noun}, {Noun}, {value_unit} and {slope_unit}.
    """

    name: str  # of its parameter
    algorithms: tuple[str, ...]
    label: str  # in the dialog
    help: str
    title: str  # of its layer
    unit: str = "{value_unit}"  # heads its legend
    by_default: bool = True
    band: str | None = None  # its name, with {response}; None gives a band to each slope
    values: Callable[[Any], Any] | None = None  # from a `maps.MapBlock`; None if its job writes it
    data_type: str | None = None  # if not the float type that suits the inputs
    stretch: Callable[[float, float], Stretch] = Stretch.between  # from its usual range
    # For codes: from the drivers, by their codes in STRONGEST, and the palette.
    key: Callable[[Mapping[int, str], int], Key] | None = None

    def band_units(self, meanings: Sequence[Meaning]) -> list[str]:
        """Give the unit that each band declares in its file; "" unless it is wholly known."""
        if self.unit == "{slope_unit}":
            return [meaning.declared_slope_unit for meaning in meanings]
        is_value = self.unit == "{value_unit}"
        return [meanings[0].response_unit] if is_value and meanings else []


_WITH_PSD, _ONE_DATE = ("fit", "series", "points"), ("fit", "lasso")
_ALL_FITS = (*_WITH_PSD, "lasso")
_SIMULATED_COVER = {1: ("grass", "#e6dc8f"), 2: ("scrub", "#b08d57"), 3: ("forest", "#2e6b3c")}

# From the top of a run's group down. Layers hide those below them, so the most useful come first.
OUTPUTS = (
    Output(
        "PREDICTION",
        ("points",),
        label="Prediction",
        help="The value to expect of a new sample at each pixel.",
        title="Predicted: {response}",
        band="predicted {response}",
        values=lambda block: block.surfaces.fitted,
    ),
    Output(
        "PREDICTION_PSD",
        ("points",),
        label="Uncertainty of the prediction (SD, or PSD)",
        help="How far a new sample may lie from the prediction, as a standard deviation.",
        title="SD (PSD) of prediction: {response}",
        band="predictive SD of {response}",
        values=lambda block: block.surfaces.predictive_sd,
        stretch=Stretch.from_zero,
    ),
    Output(
        "FINDINGS",
        _WITH_PSD,
        label="Findings: what can be said",
        help="The report's map of what can be said of each slope: 1 clearly negative, 2 clearly "
        "positive, 3 surely small, 4 the data cannot tell.",
        title="Findings: {topic}",
        unit="the {noun} is",
        data_type="Byte",
        key=lambda _, palette: findings_key(palette),
    ),
    Output(
        "CLASSES",
        _WITH_PSD,
        label="Classes of slope and evidence",
        help="The twelve classes of Slope Significance Map at its defaults, for each slope.",
        title="Classes: {topic}",
        unit="evidence: {noun} of {response}",
        data_type="Byte",
        key=lambda _, palette: class_key(palette),
    ),
    Output(
        "STRONGEST",
        ("fit",),
        label="Strongest covariate",
        help="The covariate whose clear slope moves the response most, as the number of its band "
        "in SLOPE; 0 where none is clear. A class layer competes as one, with the number of its "
        "first band, and only where its classes vary nearby.",
        title="Strongest: {response}",
        unit="strongest clear covariate",
        by_default=False,
        band="strongest covariate of {response}",
        values=lambda block: block.strongest,
        data_type="Byte",
        key=lambda drivers, _: strongest_key(drivers),
    ),
    Output(
        "SLOPE",
        _ALL_FITS,
        label="Slope",
        help="How much the response changes, at each pixel, for one unit of a covariate. On a "
        "curve, that holds at the pixel's own value. One band for each covariate, named after it.",
        title="{Noun}: {topic}",
        unit="{slope_unit}",
        values=lambda block: block.slope,
        stretch=Stretch.around_zero,
    ),
    Output(
        "SLOPE_PSD",
        _WITH_PSD,
        label="Uncertainty of the slope (SD, or PSD)",
        help="The slope's standard deviation (SD), with the same bands and units. It is read like "
        "a standard error. The P of PSD stands for posterior: given the data.",
        title="SD (PSD): {topic}",
        unit="{slope_unit}",
        values=lambda block: block.slope_psd,
        stretch=Stretch.from_zero,
    ),
    Output(
        "P_VALUE",
        _WITH_PSD,
        label="P-value",
        help="Two-sided, for each slope.",
        title="P-value: {topic}",
        unit="p, two-sided",
        by_default=False,
        values=lambda block: block.p_value,
        data_type="Float32",
        stretch=Stretch.of_p_values,
    ),
    Output(
        "CHANGE_DATE",
        ("series",),
        label="Date of a lasting change",
        help="Where a pixel changed abruptly and for good, as in a clearing: the first date at its "
        "new level, as a decimal year, or as a band number if there are no dates. Nodata "
        "elsewhere.",
        title="Date of change: {response}",
        unit="first date at the new level",
        band="date of a lasting change in {response}",
        values=lambda block: block.change.date,
        stretch=Stretch.of_dates,
    ),
    Output(
        "CHANGE_SIZE",
        ("series",),
        label="Size of a lasting change",
        help="How far the response rose or fell on that date. Nodata elsewhere.",
        title="Size of change: {response}",
        band="size of a lasting change in {response}",
        values=lambda block: block.change.size,
        stretch=Stretch.around_zero,
    ),
    Output(
        "RESOLUTION_MAP",
        ("fit",),
        label="Scale of each slope",
        help="The width, in pixels, of the squares over which the rasters were averaged to find "
        "each slope at each place. It is larger where finer detail is blurred, noisy or "
        "misaligned. One band for each covariate.",
        title="Scale: {topic}",
        unit="rasters averaged over",
        by_default=False,
        values=lambda block: block.surfaces.sides,
        data_type="Float32",
    ),
    Output(
        "SHARPENED",
        ("fit",),
        label="Sharpened response",
        help="The fit with all of the covariates' detail. It sharpens a response, such as a "
        "thermal band, that is more blurred than its covariates.",
        title="Sharpened: {response}",
        by_default=False,
        band="sharpened {response}",
        values=lambda block: block.surfaces.sharpened,
    ),
    Output(
        "FITTED",
        _ONE_DATE,
        label="Fitted response",
        help="The intercept plus the sum of each covariate times its slope.",
        title="Fitted: {response}",
        by_default=False,
        band="fitted {response}",
        values=lambda block: block.surfaces.fitted,
    ),
    Output(
        "RESIDUAL",
        _ONE_DATE,
        label="Residual",
        help="The response minus the fitted response.",
        title="Residual: {response}",
        by_default=False,
        band="residual of {response}",
        values=lambda block: block.surfaces.residual,
        stretch=Stretch.around_zero,
    ),
    Output(
        "INTERCEPT",
        _ONE_DATE,
        label="Intercept",
        help="The response expected at each pixel if every covariate were zero.",
        title="Intercept: {response}",
        band="intercept of {response}",
        values=lambda block: block.surfaces.intercept,
    ),
    Output(
        "INTERCEPT_PSD",
        ("fit",),
        label="Uncertainty of the intercept (SD, or PSD)",
        help="The intercept's standard deviation (SD).",
        title="SD (PSD) of intercept: {response}",
        by_default=False,
        band="PSD of the intercept of {response}",
        values=lambda block: block.surfaces.intercept_psd,
        stretch=Stretch.from_zero,
    ),
    Output(
        "POSTERIOR",
        ("fit", "points"),
        label="Saved fit (posterior), for prediction",
        help="One GeoTIFF with all that is needed to apply this fit to new covariates.",
        title="Saved fit (posterior): {response}",
        unit="for prediction, not for reading",
        by_default=False,
        band="",  # its format names them
        values=lambda block: block.posterior,
    ),
    Output(
        "OUTPUT",
        ("predict",),
        label="Prediction",
        help="The predicted response.",
        title="Predicted: {response}",
        band="predicted {response}",
    ),
    Output(
        "OUTPUT_PSD",
        ("predict",),
        label="Uncertainty of the prediction (SD, or PSD)",
        help="How far a true value may lie from the prediction, as a standard deviation (SD).",
        title="SD (PSD) of prediction: {response}",
        band="predictive SD of {response}",
        stretch=Stretch.from_zero,
    ),
    Output(
        "RESPONSE",
        ("simulate",),
        label="Response",
        help="The raster to explain.",
        title="Simulated response",
        band="response",
    ),
    Output(
        "COVARIATE",
        ("simulate",),
        label="Covariate",
        help="The raster that explains it.",
        title="Simulated covariate",
        unit="covariate",
        band="covariate",
    ),
    Output(
        "TRUE_SLOPE",
        ("simulate",),
        label="True slope",
        help="The slope to recover.",
        title="True slope",
        unit="{slope_unit}",
        stretch=Stretch.around_zero,
    ),
    Output(
        "TRUE_INTERCEPT",
        ("simulate",),
        label="True intercept",
        help="The intercept to recover.",
        title="True intercept",
        band="intercept",
    ),
    Output(
        "ELEVATION",
        ("simulate",),
        label="Elevation (only for the study)",
        help="A driver with a curve: biomass peaks at 1,100 m.",
        title="elevation",
        unit="m",
        band="elevation",
    ),
    Output(
        "SOIL_PH",
        ("simulate",),
        label="Soil pH (only for the study)",
        help="A layer that has no link with biomass.",
        title="soil pH",
        unit="pH",
        band="soil pH",
    ),
    Output(
        "COVER",
        ("simulate",),
        label="Land cover (only for the study)",
        help="A class layer: scrub has 2 t/ha more biomass than grass, and forest 5 more.",
        title="cover",
        unit="land cover",
        band="cover",
        data_type="Byte",
        key=lambda *_: _SIMULATED_COVER,
    ),
)


def outputs_of(algorithm: str) -> dict[str, Output]:
    """Return an algorithm's rasters by name, in the table's order."""
    return {output.name: output for output in OUTPUTS if algorithm in output.algorithms}


def place_in_group(name: str) -> int:
    """Return an output's place from the top. What is not a raster of the table comes last."""
    names = [output.name for output in OUTPUTS]
    return names.index(name) if name in names else len(names)
