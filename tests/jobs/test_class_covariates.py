"""Layers of class codes, from their files to differences and predictions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spatial_bvs import core
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.model.class_coding import Census, choose_codings
from spatial_bvs.core.model.numerics.filters import square_means
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.raster.gdal_setup import gdal, ogr
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.fit_jobs import run_fit, run_predict
from support.rasters import scaled, write

BRIEF = {"iterations": 60, "shifts": 4}
SIZE = 96
NAMES = {10: "water", 40: "forest", 71: "grassland", 90: "marsh", 95: "ice"}
WARMER = {10: -3.0, 40: 0.0, 71: 1.2}

FIELD = fractal_field(SIZE, 2.2, seed=1)
COVER = np.select([FIELD < -1, FIELD > 0.5], [10, 71], 40).astype(np.uint8)
X = fractal_field(SIZE, 2.0, seed=2)
HEAT = 300 + sum(step * (code == COVER) for code, step in WARMER.items())
HEAT = HEAT + 0.5 * fractal_field(SIZE, 3.0, seed=3) + 0.2 * fractal_field(SIZE, 0, seed=4)


def by_categories(file):
    file.GetRasterBand(1).SetCategoryNames([NAMES.get(code, "") for code in range(96)])


def by_table(file):
    table = gdal.RasterAttributeTable()
    table.CreateColumn("Value", gdal.GFT_Integer, gdal.GFU_Generic)
    table.CreateColumn("Cover", gdal.GFT_String, gdal.GFU_Generic)
    for row, (code, label) in enumerate(NAMES.items()):
        table.SetValueAsInt(row, 0, code)
        table.SetValueAsString(row, 1, label)
    file.GetRasterBand(1).SetDefaultRAT(table)


def write_sidecar(path):
    dataset = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource(str(path))
    table = dataset.CreateLayer("table", geom_type=ogr.wkbNone)
    table.CreateField(ogr.FieldDefn("VALUE", ogr.OFTInteger))
    table.CreateField(ogr.FieldDefn("COVER", ogr.OFTString))
    for code, label in NAMES.items():
        row = ogr.Feature(table.GetLayerDefn())
        row["VALUE"], row["COVER"] = code, label
        table.CreateFeature(row)


def cover(folder, codes=COVER, edit=by_categories, **choices):
    return write(folder / "cover.tif", codes, edit=edit, **choices)


def medians(run):
    return np.nanmedian(run["SLOPE"], axis=(1, 2))


@pytest.mark.parametrize(
    "edit", [by_categories, by_table, lambda _: None], ids=["names", "table", "sidecar"]
)
def test_each_class_is_compared_with_the_commonest_under_its_name(edit, tmp_path):
    if edit not in (by_categories, by_table):
        write_sidecar(tmp_path / "cover.tif.vat.dbf")
    y, x = write(tmp_path / "heat.tif", HEAT + 2 * X), write(tmp_path / "x.tif", X)
    run = run_fit(tmp_path, y, x, classes=[cover(tmp_path, edit=edit)], **BRIEF)
    assert FileLayer(run.source("SLOPE")).names == ("x", "water vs forest", "grassland vs forest")
    assert_allclose(medians(run), [2, -3, 1.2], atol=0.1)
    assert [warning for warning in run.log.warnings if "too short" not in warning] == []


def test_the_commonest_is_that_of_the_fitted_pixels_and_rare_ones_are_merged(tmp_path):
    codes = COVER.copy()
    codes[5, :9], codes[50, :7] = 90, 95
    hidden = (COVER == 40) & (np.arange(SIZE) > 15)
    y = write(tmp_path / "heat.tif", np.where(hidden, np.nan, HEAT))
    run = run_fit(tmp_path, y, classes=[cover(tmp_path, codes)], **BRIEF)
    assert run.values["names"][1:] == [
        f"{each} vs grassland" for each in ("water", "forest", "other cover")
    ]
    assert "merged as other cover: marsh, ice" in run.log.text


def test_a_finer_layer_becomes_shares_and_the_fit_downscales(tmp_path):
    y = write(tmp_path / "heat.tif", square_means(HEAT, 3), scaled(3))
    layer = cover(tmp_path)
    run = run_fit(tmp_path, y, classes=[layer], **BRIEF)
    assert_allclose(medians(run), [-3, 1.2], atol=0.2)
    shares = square_means(1.0 * np.stack([COVER == 10, COVER == 71]), 3)
    assert_allclose(run["FITTED"], run["INTERCEPT"] + (shares * run["SLOPE"]).sum(0), atol=1e-3)
    fine = run_predict(tmp_path, run.source("POSTERIOR"), classes=[layer], response=y)
    assert np.std(fine["OUTPUT"] - HEAT) < 0.3 and not fine.log.warnings


def test_the_codes_of_a_coarser_layer_are_never_interpolated(tmp_path):
    codes = COVER[::2, ::2]
    whole = codes.repeat(2, 0).repeat(2, 1)
    y = write(tmp_path / "heat.tif", 1.2 * (whole == 71) + 0.1 * X)
    run = run_fit(tmp_path, y, classes=[cover(tmp_path, codes, transform=scaled(2))], **BRIEF)
    members = np.stack([whole == 10, whole == 71])
    assert_allclose(run["FITTED"], run["INTERCEPT"] + (members * run["SLOPE"]).sum(0), atol=1e-5)


def test_a_prediction_keeps_the_fits_classes_and_names_those_it_never_saw(tmp_path):
    run = run_fit(tmp_path, write(tmp_path / "heat.tif", HEAT), classes=[cover(tmp_path)], **BRIEF)
    later = np.where(COVER == 40, 71, COVER).astype(np.uint8)  # the commonest is now another
    later[:2] = 90
    found = run_predict(tmp_path, run.source("POSTERIOR"), classes=[cover(tmp_path, later)])
    expected = run["FITTED"] + (COVER == 40) * run["SLOPE"][1]
    assert_allclose(found["OUTPUT"][0, 2:], expected[0, 2:], atol=1e-3)
    assert np.isnan(found["OUTPUT"][0, :2]).all() and "never saw (90)" in found.log.text
    with pytest.raises(InputError, match=r"class layers: cover\. CLASS_COVARIATES has none"):
        run_predict(tmp_path, run.source("POSTERIOR"), write(tmp_path / "x.tif", X))


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        (X, "values such as .* give it in COVARIATES"),
        (np.round(100 * X), "over 256 distinct values"),
        (np.full(X.shape, 40, np.uint8), "only forest where all layers have values"),
    ],
)
def test_a_layer_without_classes_is_refused(codes, message, tmp_path):
    with pytest.raises(InputError, match=f"Class layer 'cover' has {message}"):
        run_fit(tmp_path, write(tmp_path / "heat.tif", HEAT), classes=[cover(tmp_path, codes)])


def test_the_largest_share_of_a_scattered_class_is_known():
    codes = np.where(fractal_field(SIZE, 0, seed=5) > 1.3, 90, COVER)
    result = core.fit(HEAT, class_covariates=[codes], resolution=6, seed=1, **BRIEF)
    water, _, scattered = result.summary.largest_shares.values()
    assert water > 0.7 and 0.1 < scattered < 0.4


def test_a_class_without_a_fitted_pixel_is_not_filled_as_a_rare_one(tmp_path):
    codes = COVER.copy()
    codes[5, :9] = 90
    y = write(tmp_path / "heat.tif", np.where(COVER == 10, np.nan, HEAT))
    run = run_fit(tmp_path, y, classes=[cover(tmp_path, codes)], fill_gaps=True, **BRIEF)
    assert np.array_equal(np.isnan(run["FITTED"][0]), codes == 10)
    assert "No fitted pixel holds water" in run.log.text


def test_two_layers_may_share_a_class_and_its_labels():
    soil = np.where(COVER == 10, 10, np.where(X > 0, 40, 71))
    labels = {"class_labels": [NAMES] * 2, "names": ["heat", "cover", "soil"]}
    result = core.fit(HEAT, class_covariates=[COVER, soil], seed=1, **labels, **BRIEF)
    assert len(result.slope) == 3 and result.names[1] == "water (cover) vs forest (cover)"
    assert_allclose(np.median(result.slope, axis=(1, 2)), [-3, 1.2, 0], atol=0.15)


def test_a_prediction_matches_class_layers_by_name_and_checks_their_legends(tmp_path):
    soil = write(tmp_path / "soil.tif", 1 + (X > 0))
    y = write(tmp_path / "heat.tif", HEAT + (X > 0))
    run = run_fit(tmp_path, y, classes=[cover(tmp_path), soil], **BRIEF)
    later = write(tmp_path / "later.tif", COVER, edit=by_categories)
    swapped = run_predict(tmp_path, run.source("POSTERIOR"), classes=[soil, later])
    assert_allclose(swapped["OUTPUT"], run["FITTED"], atol=1e-3)
    assert not any("legend" in warning for warning in swapped.log.warnings)
    recoded = replace(later, class_labels=((10, "grassland"),))
    found = run_predict(tmp_path, run.source("POSTERIOR"), classes=[recoded, soil])
    assert "10 is grassland here, and was water" in found.log.text


def test_many_classes_are_merged_to_fit_the_limit():
    many, few = Census("soil", {}), Census("cover", {})
    many.count(np.repeat(np.arange(40.0), np.arange(140, 100, -1)))
    few.count(np.repeat([1.0, 2, 3], [300, 200, 100]))
    soil, land = choose_codings([many, few], other_covariates=4)
    assert (len(soil.groups), len(land.groups)) == (18, 2)
    assert soil.groups[-1].codes == tuple(range(18, 40))


def test_the_array_api_takes_classes_alone():
    result = core.fit(HEAT, class_covariates=[COVER], class_labels=[NAMES], seed=1, **BRIEF)
    assert result.names == ("y", "water vs forest", "grassland vs forest")
    assert_allclose(np.median(result.slope, axis=(1, 2)), [-3, 1.2], atol=0.1)


def test_real_land_cover_fits(real_data, tmp_path):
    y = RasterSource(str(real_data / "alaska" / "ndvi_yearly.tif"), "ndvi", (1,))
    layer = RasterSource(str(real_data / "alaska" / "landcover.tif"), "cover")
    run = run_fit(tmp_path, y, classes=[layer], **BRIEF)
    differences = dict(zip(run.values["names"][1:], medians(run)))
    assert differences["cover 6 vs cover 7"] > 0  # savanna is greener than shrubland
