"""Models that each release saved, with all its algorithms and as its example; and our example."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsVectorLayer,
)
from support.command_line import ROOT
from support.rasters import NORTH, PIXEL, UTM, WEST, write
from support.running import pixels

EXAMPLE = ROOT / "examples" / "fit_and_map.model3"
SAVED = Path(__file__).with_name("models")
RELEASES = ["40f3e5a", "6a47e5a", "0.3.0", "0.4.0"]


def load(path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    return model


def samples_of(values, folder):
    rows = (
        f"{WEST + (col + 0.5) * PIXEL},{NORTH - (row + 0.5) * PIXEL},{values[row, col] + row / 9}"
        for row, col in list(np.ndindex(values.shape))[::7]
    )
    path = folder / "samples.csv"
    path.write_text("\n".join(["x,y,mass", *rows]))
    return QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:{UTM}", "s", "delimitedtext")


@pytest.mark.usefixtures("provider")
@pytest.mark.parametrize("path", [EXAMPLE, *sorted(SAVED.iterdir())], ids=lambda path: path.stem)
def test_the_modeler_finds_no_fault(path):
    assert load(path).validate() == (True, [])


@pytest.mark.usefixtures("provider")
@pytest.mark.parametrize("release", RELEASES)
def test_a_model_of_every_algorithm_still_runs(release, tmp_path):
    import processing

    model = load(SAVED / f"{release}.model3")
    names = [each.name() for each in model.destinationParameterDefinitions()]
    files = {name: str(tmp_path / f"{name.replace(':', '-')}.tif") for name in names}
    years = np.arange(12.0)[:, None, None] + np.random.default_rng(0).normal(size=(12, 16, 16))
    stack = [write(tmp_path / "years.tif", years).path]
    processing.run(model, {**files, "STACK": stack, "SAMPLES": samples_of(years[0], tmp_path)})
    maps = {name: pixels(file) for name, file in files.items()}
    assert all(np.isfinite(each).all() for each in maps.values())
    truth = maps["simulate:true_slope"]
    assert np.mean((maps["fit:slope"] - truth) ** 2) < truth.var()
    assert np.array_equal(maps["significancemap:output"] > 30, maps["fit:slope"] >= 0)


def test_the_example_leaves_every_choice_to_the_defaults(provider):
    fixed = QgsProcessingModelChildParameterSource.fromStaticValue(0).source()
    model = load(EXAMPLE)
    children = model.childAlgorithms().values()
    sources = [each for child in children for each in child.parameterSources().values()]
    assert len(sources) == 4 and all(source.source() != fixed for (source,) in sources)
