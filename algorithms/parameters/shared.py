"""The parameters that the regressions share, and how they are read."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
)

from ...core.errors import InputError
from ...core.jobs.specs import Inputs
from ...core.presentation.outputs import outputs_of
from ...core.settings import MAX_COVARIATES, MAX_SEED, MIN_TILE_CELLS, GridSettings
from .arguments import Arguments
from .definitions import (
    Parameter,
    advanced,
    band,
    choice,
    integer,
    raster,
    raster_output,
    vector_output,
    with_help,
)
from .translation import tr


def regression_tags() -> list[str]:
    return tr(
        "regression,gwr,mgwr,geographically weighted,local,spatially varying,coefficient,slope,"
        "correlation,wavelet,raster"
    ).split(",")


def covariate_parameters(text: str, with_classes: bool = False) -> list[Parameter]:
    layers = QgsProcessingParameterMultipleLayers(
        "COVARIATES", tr("Covariates"), QgsProcessing.SourceType.TypeRaster, optional=with_classes
    )
    bands = QgsProcessingParameterString("COVARIATE_BANDS", tr("Covariate bands"), optional=True)
    bands_help = tr(
        "Which bands to use, with one entry for each layer: 3,4;1 takes bands 3 and 4 of the first "
        "layer and band 1 of the second. 2-5 is a range. An empty entry takes every band but alpha."
    )
    classes = QgsProcessingParameterMultipleLayers(
        "CLASS_COVARIATES",
        tr("Class covariates"),
        QgsProcessing.SourceType.TypeRaster,
        optional=True,
    )
    classes_help = tr(
        "Rasters of class codes, such as land cover or soil, as they are. Each class is compared "
        "with a reference class, by default the commonest, and rare classes are merged. Their "
        "bands in the outputs follow those of the covariates."
    )
    return [
        with_help(layers, text),
        *([with_help(classes, classes_help)] if with_classes else []),
        *advanced(with_help(bands, bands_help)),
    ]


def curve_choices() -> list[str]:
    """List the options of CURVES."""
    return [tr("Fit a curve where the data show one"), tr("Straight lines only")]


def response_kinds() -> list[str]:
    """List the options of RESPONSE_KIND."""
    return [
        tr("Find it from the shape of the values"),
        tr("A measurement"),
        tr("A yes or no, or a share"),
        tr("A skewed amount or a count"),
    ]


def ignore_values_parameter() -> Parameter:
    text = tr(
        "Stored values to treat as missing, with one entry for each layer, response first: "
        "0;250..254 leaves out 0 in the first layer and 250 to 254 in the second. Commas part "
        "several values. A repeated value far from all others is left out in any case, with a "
        "warning, unless the entry is none."
    )
    label = tr("Values to ignore")
    return with_help(QgsProcessingParameterString("IGNORE_VALUES", label, optional=True), text)


def wording_parameters(with_classes: bool = True) -> list[Parameter]:
    """Declare the choices that say how the slopes are to be put: UNITS, SMALL and the classes."""
    units = tr(
        "The unit of each layer, response first: K;m;mm. They label the maps and the report, and "
        "no value is converted. An empty entry keeps the file's own unit. You may also name some "
        "layers alone: rain=mm."
    )
    small = tr(
        "For each slope, the size below which it does not matter to you, for one unit of its "
        "covariate: 0.001;0.05. A slope that is not clear is called surely small where its whole "
        "95% interval lies below that size. An empty entry leaves the limit to the fit."
    )
    classes = tr(
        "For each class layer, the code or name of the class with which the others are compared: "
        "41;2. An empty entry takes the commonest."
    )
    texts = [("UNITS", tr("Units"), units), ("SMALL", tr("Slopes too small to matter"), small)]
    if with_classes:
        texts.append(("REFERENCE_CLASSES", tr("Reference classes"), classes))
    return advanced(
        *(
            with_help(QgsProcessingParameterString(name, label, optional=True), text)
            for name, label, text in texts
        )
    )


def input_parameters(with_classes: bool = False) -> list[Parameter]:
    return [
        raster(
            "RESPONSE",
            tr("Response"),
            tr("The raster to explain, such as vegetation. Every output is on its grid."),
        ),
        band(
            "RESPONSE_BAND",
            tr("Response band"),
            tr("The band that holds the response."),
            "RESPONSE",
        ),
        *covariate_parameters(
            tr(
                "The rasters that may explain the response, such as elevation: up to {} bands in "
                "all. They may have any extent, resolution and CRS."
            ).format(MAX_COVARIATES),
            with_classes,
        ),
        *area_parameters(tr("Fit only this part of the response.")),
    ]


def area_parameters(extent_help: str) -> list[Parameter]:
    return advanced(
        with_help(QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True), extent_help),
        with_help(
            QgsProcessingParameterFeatureSource(
                "MASK", tr("Mask"), [QgsProcessing.SourceType.TypeVectorPolygon], optional=True
            ),
            tr("Fit only the pixels inside these polygons, which may be in any CRS."),
        ),
        ignore_values_parameter(),
    )


def grid_parameters(
    shifts: int | None = GridSettings.shifts, shifts_note: str = ""
) -> list[Parameter]:
    return advanced(
        integer(
            "CELL_SIZE",
            tr("Cell size (pixels)"),
            tr(
                "The width of the smallest square over which the slope is constant. Larger cells "
                "are faster and show less detail."
            ),
            GridSettings.cell_size,
            least=1,
        ),
        integer(
            "SHIFTS",
            tr("Shifted grids"),
            tr(
                "The fit is averaged over this many shifted grids, so that no squares show in the "
                "maps. 1 is the paper's fixed grid."
            )
            + shifts_note,
            shifts,
            least=1,
        ),
    )


def data_parameters(scaling_note: str = "") -> list[Parameter]:
    scaling_help = tr(
        "Standardising lets the same settings suit any data. A slope in the inputs' units is the "
        "change in the response for one unit of the covariate. Standardised slopes can be "
        "compared between covariates."
    )
    return advanced(
        choice(
            "SCALING",
            tr("Scaling"),
            f"{scaling_help} {scaling_note}".strip(),
            [
                tr("Standardise, report in the inputs' units"),
                tr("Standardise, report in standardised units"),
                tr("No scaling"),
            ],
            GridSettings.scaling,
        ),
        choice(
            "RESAMPLING",
            tr("Resampling"),
            tr(
                "How a covariate on another grid is brought onto the response's. Automatic "
                "averages a finer covariate, and interpolates any other bilinearly."
            ),
            [tr("Automatic"), tr("Nearest neighbour"), tr("Bilinear"), tr("Cubic"), tr("Average")],
            Inputs.resampling,
        ),
        with_help(
            QgsProcessingParameterBoolean(
                "FILL_GAPS", tr("Fill gaps in the response"), GridSettings.fill_gaps
            ),
            tr("Also estimate where only the response is missing, as it is under clouds."),
        ),
    )


def resource_parameters(automatic: str = "") -> list[Parameter]:
    return advanced(
        integer(
            "THREADS",
            tr("Threads"),
            tr("How many cores to use. It does not change the result. If not set: {}.").format(
                automatic or tr("all that memory allows")
            ),
            default=None,
            least=1,
        ),
        integer(
            "TILE_SIZE",
            tr("Tile size (pixels)"),
            tr(
                "A large scene is fitted in square tiles of this width, at least {} cells. "
                "Smaller tiles need less memory. Automatic if not set."
            ).format(MIN_TILE_CELLS),
            default=None,
            least=1,
        ),
    )


def seed_parameter() -> Parameter:
    text = tr(
        "The same seed gives the same rasters on the same installation. If not set, one is "
        "drawn and reported."
    )
    return integer("SEED", tr("Random seed"), text, default=None, least=0, most=MAX_SEED)


def palette_parameter() -> Parameter:
    return choice(
        "PALETTE",
        tr("Colours"),
        tr(
            "The hues, from a large negative slope to a large positive one. For vegetation choose "
            "the last, in which green means more and brown less."
        ),
        [
            tr("Blue, green, yellow, red (as in the paper)"),
            tr("Blue, teal, yellow, brown (colour-blind safe)"),
            tr("Brown to green (for vegetation)"),
        ],
    )


def file_outputs(algorithm: str, *others: Parameter) -> list[Parameter]:
    """The algorithm's rasters in the table of outputs. `others` follow those that are on.

    With slopes comes the choice of their colours, which `Arguments` and the base class pass on.
    """
    on = advanced(palette_parameter()) if "SLOPE" in outputs_of(algorithm) else []
    off: list[Parameter] = []
    for name, each in outputs_of(algorithm).items():
        parameter = raster_output(name, tr(each.label), tr(each.help), by_default=each.by_default)
        (on if each.by_default else off).append(parameter)
    return [*on, *others, *off]


def report_output(text: str) -> Parameter:
    formats = tr("HTML files") + " (*.html)"
    report = QgsProcessingParameterFileDestination("REPORT", tr("Report"), formats, optional=True)
    return with_help(report, text)


def drivers_output() -> Parameter:
    """Declare DRIVERS, the table with which the report opens."""
    kind, label = QgsProcessing.SourceType.TypeVector, tr("Table of drivers")
    text = tr(
        "The table that opens the report, as .csv, .xlsx or .gpkg: each layer's share of the "
        "response's variance with its range, the shape of its link, and whether that varies with "
        "place or depends on the scale."
    )
    return advanced(vector_output("DRIVERS", label, text, kind))[0]


def figures_output() -> Parameter:
    """Declare FIGURES, the folder for the report's pictures."""
    text = tr(
        "A folder for the report's maps and plots, each as PDF and as PNG with 600 dots per inch. "
        "The maps have the zones' outlines. It needs the Python packages matplotlib and jinja2."
    )
    label = tr("Figures to print")
    folder = QgsProcessingParameterFolderDestination("FIGURES", label, None, True, False)
    return advanced(with_help(folder, text))[0]


def require_html_report(arguments: Arguments) -> None:
    report = PurePath(arguments.outputs.get("REPORT", ""))
    if report.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(tr("REPORT is '{}', but it is an HTML page. Use .html.").format(report))


def read_inputs(arguments: Arguments, with_classes: bool = False) -> Inputs:
    return Inputs(
        response=arguments.raster("RESPONSE", "RESPONSE_BAND"),
        covariates=arguments.covariates(),
        class_covariates=arguments.stacks("CLASS_COVARIATES") if with_classes else (),
        extent=arguments.extent("EXTENT", "RESPONSE"),
        mask=arguments.mask("MASK"),
        resampling=arguments.integer("RESAMPLING"),
        ignore_values=arguments.text("IGNORE_VALUES"),
    )


def read_grid_settings(arguments: Arguments) -> dict[str, Any]:
    """The fields of `GridSettings`."""
    counts = ("cell_size", "shifts", "scaling", "threads", "tile_size")
    settings = {field: arguments.integer(field.upper()) for field in counts}
    return {**settings, "fill_gaps": arguments.flag("FILL_GAPS")}
