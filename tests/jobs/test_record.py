"""The record of a run, from this version and from the files that each release really wrote.

`released/` holds them, with their made-up inputs: y = 2 x with fill in the first two rows, and a
stack that rises by 10 a year. Each release was run with `qgis_process`, in /tmp/study.
"""

import json
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from spatial_bvs.core import FitSettings, InputError, SeriesSettings
from spatial_bvs.core.jobs import fit
from spatial_bvs.core.jobs.pixel import job as pixel
from spatial_bvs.core.jobs.pixel.explanation import Explanation
from spatial_bvs.core.jobs.series import job as series
from spatial_bvs.core.jobs.significance import job as significance
from spatial_bvs.core.jobs.specs import (
    FitJob,
    Inputs,
    PixelJob,
    SeriesInputs,
    SeriesJob,
    SignificanceJob,
    StagedOutputs,
)
from spatial_bvs.core.model.curves import Knots
from spatial_bvs.core.raster.datum_shifts import DatumShift
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.sources import BandNodata, RasterSource
from spatial_bvs.core.record.metadata import metadata_items, read_record
from spatial_bvs.core.record.run import Record, RecordedKind, Timing, VectorInput
from support.fit_jobs import run_predict
from support.rasters import Log, read, write


@pytest.fixture
def study(tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name("released"), tmp_path / "study"))


def source(path):
    return RasterSource(str(path), Path(path).stem, (1,))


def items(path):
    return gdal.Open(str(path)).GetMetadata()


def click(path, row, col):
    point = 500_000 + 30 * (col + 0.5), 3_000_000 - 30 * (row + 0.5)
    job = PixelJob({}, "", (source(path),), (point,))
    return Explanation(**pixel.run(job, Log(), path.parent))


def classify(slope, psd):
    output = str(slope.with_name("map.tif"))
    significance.run(
        SignificanceJob({"OUTPUT": output}, "", source(slope), source(psd)), Log(), slope.parent
    )
    return read(output)


@pytest.fixture(scope="module")
def metadata(tmp_path_factory):
    """Of a fit whose output was staged."""
    folder = tmp_path_factory.mktemp("fit")
    x, cover, noise = np.random.default_rng(0).normal(size=(3, 32, 32))
    y, x, cover = (
        write(folder / f"{k}.tif", each)
        for k, each in enumerate([1.0 * (x > noise), x, 1 + (cover > 0)])
    )
    x = replace(x, nodata=(BandNodata(1, True, ((50.0, np.inf),)),))
    outputs = StagedOutputs({"SLOPE": str(folder / "staged.tif")}, {"SLOPE": "/maps/slope.tif"})
    inputs = Inputs(y, (x,), ignore_values=";7", class_covariates=(cover,))
    settings = FitSettings(seed=1, shifts=1, iterations=20, resolution=2)
    fit.run(FitJob(outputs, "", inputs, settings), Log(), folder)
    return items(outputs["SLOPE"])


def test_a_fit_records_what_it_decided(metadata):
    record = read_record(metadata)
    assert (record.algorithm, record.back_end, record.resolution.side) == ("fit", "numba", 2)
    assert record.places == {"SLOPE": "/maps/slope.tif"}
    assert record.response_kind[1:] == (1, True)
    assert record.ignored == (("none",), ("7,none",), ("none",))
    assert sorted(record.codings[0].codes) == [1, 2]
    assert record.asked.sources("covariates")[0].nodata[0].ranges == ((50, np.inf),)
    assert record.differences(replace(record, back_end="numpy")) == ["back end"]


def test_every_field_comes_back_with_its_type(metadata):
    record = read_record(metadata)
    asked = replace(record.asked, inputs={**record.asked.inputs, "mask": VectorInput("park", 3)})
    timing = Timing(("y",), ("2001", "2002"), "year", True, 1, False)
    record = replace(
        record, asked=asked, timing=timing, penalty=0.5, response_kind=RecordedKind("amount")
    )
    curves = {0: Knots(x=(0.0, 1.0), y=(0.0, 1.5), derivative=(1.0, 2.0))}
    record = replace(record, curves=curves, small=(None, 0.5), reference_zone="park", link="log")
    record = replace(record, datum_shifts=(DatumShift("from", "to", ("+proj=noop",)),))
    assert all(getattr(record, field.name) for field in fields(Record))
    assert repr(read_record(metadata_items(record, "SLOPE"))) == repr(record)


def test_fields_of_a_later_version_are_passed_over(metadata):
    later = json.loads(metadata["SPATIAL_BVS_RECORD"])
    later["novelty"] = later["meanings"][0]["novelty"] = 1
    found = read_record({**metadata, "SPATIAL_BVS_RECORD": json.dumps(later)})
    assert found == read_record(metadata)


def test_the_earlier_items_stand_in_for_a_record_that_was_cut_short(metadata):
    whole = read_record(metadata)
    found = read_record({**metadata, "SPATIAL_BVS_RECORD": metadata["SPATIAL_BVS_RECORD"][:255]})
    lost = {"declared_units": (), "small": (), "strongest_codes": {}, "sides": ()}
    assert found == replace(whole, places={}, response_kind=None, back_end="", **lost)
    assert read_record({key: text[:9] for key, text in metadata.items()}).asked.inputs == {}


@pytest.mark.parametrize("name", ["40f3e5a/slope", "6a47e5a/slope", "6a47e5a/trend"])
def test_the_items_that_scripts_read_are_written_as_they_were(study, name):
    released = items(study / f"{name}.tif")
    again = metadata_items(read_record(released), "SLOPE")
    del released["AREA_OR_POINT"]
    for key, text in released.items():
        if text.startswith("{"):
            assert fields_of(json.loads(text), json.loads(again[key])) == json.loads(text)
        else:
            assert again[key] == text


def fields_of(old, new):
    """`new`, without the fields that have been added since."""
    if isinstance(old, dict):
        return {key: fields_of(old[key], new[key]) for key in old}
    if isinstance(old, list) and len(old) == len(new):
        return list(map(fields_of, old, new))
    return new


@pytest.mark.parametrize(
    ("name", "slope", "dots"),
    [
        ("40f3e5a/significance", 2, 169),
        ("40f3e5a/psd", 2, 169),
        ("6a47e5a/classes", 1, 90),
        ("6a47e5a/trend_psd", 10, 12),
        ("0.3.0/findings", 2, 169),
        ("0.3.0/trend", 10, 12),
        ("0.4.0/sides", 2, 169),
        ("0.4.0/trend", 10, 12),
    ],
)
def test_a_pixel_of_a_release_is_explained(study, name, slope, dots):
    found = click(study / f"{name}.tif", *((3, 3) if "trend" in name else (9, 9)))
    assert found.slope == pytest.approx(slope, rel=0.1) and found.psd > 0
    assert len(found.x) == dots
    assert np.polyfit(found.x, found.y, 1)[0] == pytest.approx(slope, rel=0.1)


def test_a_release_on_windows_says_where_its_outputs_went(study):
    command = (
        r'qgis_process run spatialbvs:fit -- SEED=1 "SLOPE=Q:\my fit\b.tif" SLOPE_PSD=Q:\s.tif'
    )
    record = read_record({**items(study / "6a47e5a" / "slope.tif"), "SPATIAL_BVS_COMMAND": command})
    assert record.places == {"SLOPE": r"Q:\my fit\b.tif", "SLOPE_PSD": r"Q:\s.tif"}


@pytest.mark.parametrize(
    ("release", "classes"),
    [
        ("40f3e5a", "significance"),
        ("6a47e5a", "classes"),
        ("0.3.0", "classes"),
        ("0.4.0", "classes"),
    ],
)
def test_a_release_is_classified_and_predicted_from(study, release, classes):
    folder = study / release
    codes = classify(folder / "slope.tif", folder / "psd.tif")
    np.testing.assert_array_equal(codes, read(str(folder / f"{classes}.tif")))
    predicted = run_predict(study, source(folder / "posterior.tif"), source(study / "x.tif"))
    pair = (each[0, 2:].ravel() for each in (predicted["OUTPUT"], read(str(study / "y.tif"))))
    assert np.corrcoef(*pair)[0, 1] > 0.9


def test_two_series_fits_match_whatever_their_unused_seeds(study):
    def run(output, **settings):
        path, inputs = (
            study / f"{output}.tif",
            SeriesInputs((RasterSource(str(study / "years.tif"), "y"),)),
        )
        series.run(
            SeriesJob({output: str(path)}, "", inputs, SeriesSettings(**settings)), Log(), study
        )
        return path

    slope = run("SLOPE", seed=1)
    assert np.isin(classify(slope, run("SLOPE_PSD", seed=2)), [31, 41]).all()
    with pytest.raises(InputError, match=r"differ in tile_size\."):
        classify(slope, run("SLOPE_PSD", seed=2, tile_size=64))
