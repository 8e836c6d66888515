"""What the samples take from their rasters and fields, and what is said of them, before any fit."""

from dataclasses import replace

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core.estimators.points import screen_samples
from spatial_bvs.core.jobs.points.reading import open_points
from spatial_bvs.core.jobs.specs import PointInputs
from spatial_bvs.core.layers.field_scene import FieldScene
from spatial_bvs.core.model.points.field_checks import class_code_warnings
from spatial_bvs.core.raster.gdal_setup import ogr
from spatial_bvs.core.raster.grid import reproject, transformation
from spatial_bvs.core.raster.reading.sources import FieldCells, PointSource
from support.rasters import NORTH, PIXEL, UTM, WEST, Log, Reading, landscape, scaled, wkt, write

SHAPE = (40, 48)
X = landscape(1, SHAPE, smoothing=1)
ROWS, COLS = np.divmod(np.random.default_rng(0).choice(X.size, 60, replace=False), SHAPE[1])
EAST, UP = WEST + (COLS + 0.3) * PIXEL, NORTH - (ROWS + 0.6) * PIXEL
VALUES = X[ROWS, COLS] + np.random.default_rng(1).normal(0, 0.3, 60)


def plots(x=EAST, y=UP, values=VALUES, crs=UTM, **more):
    columns = map(tuple, (range(len(x)), x, y, values))
    return PointSource("plots", "mass", wkt(crs) if crs else "", *columns, **more)


def polygons(shapes, crs=UTM, **more):
    """Samples from shapes whose coordinates are columns and rows."""
    laid = []
    for corners in shapes:
        ring = ",".join(
            f"{WEST + PIXEL * c} {NORTH - PIXEL * r}" for c, r in [*corners, corners[0]]
        )
        laid.append(ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))"))
        laid[-1].Transform(transformation(wkt(UTM), wkt(crs)))
    x, y = np.array([each.Centroid().GetPoint_2D() for each in laid]).T
    outlines = tuple(each.ExportToWkb().hex() for each in laid)
    return plots(x, y, VALUES[: len(x)], crs, polygons=outlines, **more)


def box(col, row, width, height):
    return [(col, row), (col + width, row), (col + width, row + height), (col, row + height)]


def samples_of(folder, source, *rasters, **choices):
    with open_points(PointInputs(source, rasters, **choices), folder, Log()) as (scene, table):
        return screen_samples(table, scene, Log())


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_a_polygon_takes_each_pixel_by_its_area_inside(tmp_path, crs):
    tenths = np.random.default_rng(2).integers([0, 0, 2, 2], [350, 280, 110, 110], (30, 4))
    cover = 1 + (landscape(2, SHAPE) > 0.5)
    found = samples_of(
        tmp_path,
        polygons([box(*each / 10) for each in tenths], crs),
        write(tmp_path / "x.tif", X),
        class_covariates=(write(tmp_path / "cover.tif", cover),),
    )
    for layer, values in zip(found.layers[1:], (X, cover == 2)):
        fine = np.kron(values, np.ones((10, 10)))
        plain = [fine[row : row + h, col : col + w].mean() for col, row, w, h in tenths]
        np.testing.assert_allclose(layer, plain, atol=0.02)
    assert "Using 30 of 30 polygons." in found.stats.notes and not found.stats.warnings


def test_a_polygon_needs_values_in_half_of_it(tmp_path):
    dem = X.copy()
    dem[:3, :4], dem[:1, 4:8] = np.nan, np.nan
    over_the_edge = [box(-1, 20, 4, 4), box(45, 20, 4, 4), box(44, -3, 3, 7)]
    tiny = [box(20.2, 20.2, 0.01, 0.01), box(20.999, 30.2, 0.002, 0.002)]
    shapes = [*(box(4 * n, 0, 4, 4) for n in range(10)), *over_the_edge, *tiny]
    found = samples_of(tmp_path, polygons(shapes), write(tmp_path / "x.tif", dem))
    assert found.points.losses == ["Dropped 1 where 'x' has values in under half of the polygon."]
    assert found.layers[1, 0] == pytest.approx(X[1:4, 4:8].mean())
    assert found.layers[1, -2] == X[20, 20] and found.layers[1, -1] in X[30, 20:22]
    (warning,) = found.stats.warnings
    assert "of 4 polygons" in warning


def test_each_raster_is_read_from_its_own_pixels_in_any_order(tmp_path):
    coarse, cover = landscape(2, (5, 6), 0.1), 1 + (landscape(3, (80, 96), 0.1) > 0.3)
    rasters = write(tmp_path / "x.tif", X), write(tmp_path / "rain.tif", coarse, scaled(8))
    classes = (write(tmp_path / "cover.tif", cover, scaled(0.5)),)
    own = {"x": X[ROWS, COLS], "rain": coarse[ROWS // 8, COLS // 8]}
    for order in (rasters, rasters[::-1]):
        with open_points(PointInputs(plots(), order, classes), tmp_path, Log()) as (scene, table):
            found = screen_samples(table, scene, Log())
            assert scene.shape == SHAPE and not found.stats.warnings
        assert found.layers[1:3].tolist() == [own[each.name].tolist() for each in order]
        assert found.layers[3].tolist() == (cover[2 * ROWS + 1, 2 * COLS] == 2).tolist()


def test_the_extent_is_in_the_first_rasters_crs_also_if_another_gives_the_grid(tmp_path):
    lon, lat = reproject(EAST, UP, wkt(UTM), wkt(4326))
    west, north = lon.min() - 0.004, lat.max() + 0.004
    rain = write(
        tmp_path / "r.tif", landscape(2, (9, 9), 0.1), (west, 3e-3, 0, north, 0, -3e-3), 4326
    )
    middle = reproject(np.array([WEST + 24 * PIXEL]), UP[:1], wkt(UTM), wkt(4326))[0][0]
    extent = west, north - 1, middle, north
    found = samples_of(tmp_path, plots(), rain, write(tmp_path / "x.tif", X), extent=extent)
    assert found.layers[2].tolist() == X[ROWS, COLS][COLS < 24].tolist()


def test_fields_are_screened_as_the_response_is_and_stand_before_the_classes(tmp_path):
    ph, area = np.linspace(4, 8, 60).astype(object), np.ones(60)
    ph[0], ph[1], ph[2], ph[3], area[4] = None, -9999, "5,5", 7.77, 0
    source = plots(
        values=np.round(np.exp(VALUES)),
        covariates=(FieldCells("ph", tuple(ph)),),
        exposure=FieldCells("area", tuple(area)),
    )
    classes = (write(tmp_path / "cover.tif", 1 + (landscape(2, SHAPE) > 0.5)),)
    choices = {"class_covariates": classes, "ignore_values": ";;;7.77"}
    found = samples_of(tmp_path, source, write(tmp_path / "x.tif", X), **choices)
    assert found.names == ("mass", "x", "ph", "cover 2 vs cover 1")
    assert found.layers[2].tolist() == [5.5, *ph[5:]] and len(found.exposure) == 56
    assert "Dropped 1 where 'area' is not above 0." in found.stats.notes


def test_without_rasters_only_the_polygons_are_mapped_each_with_its_own_value(tmp_path):
    shapes = [box(4 * col, 4 * row, 4, 2) for row in range(4) for col in range(4)]
    field = FieldCells("wealth", (None, *np.sqrt(np.arange(1, 16))))
    inputs = PointInputs(polygons(shapes, covariates=(field,)), ())
    with open_points(inputs, tmp_path, Log()) as (scene, table):
        samples, place = screen_samples(table, scene, Log()), table.georeference(scene)
        (values,) = FieldScene(scene, samples, place, table.owners(scene)).read(scene.grid.window)
    x, y = np.array([inputs.points.x, inputs.points.y])
    for north, expected in ((0, [np.nan, *field.cells[1:]]), (2 * PIXEL, [np.nan] * 16)):
        cols, rows = place.to_pixels(x[4:] if north else x, y[4:] + north if north else y)
        found = values[rows.astype(int), cols.astype(int)]
        np.testing.assert_array_equal(found, expected[: len(found)])


def monthly(season, noise=0.3, labelled=True):
    month = np.tile(np.arange(12), 60)
    values = VALUES.repeat(12) + season * np.cos(month * np.pi / 6)
    values += np.random.default_rng(3).normal(0, noise, len(values))
    labels = FieldCells("month", tuple(month)), FieldCells("observer", ("a", "b") * 360)
    return plots(EAST.repeat(12), UP.repeat(12), values, labels=labels if labelled else ())


def test_months_at_one_place_are_pointed_out_but_repeats_are_not(tmp_path):
    def warnings(source):
        return " ".join(samples_of(tmp_path, source, write(tmp_path / "x.tif", X)).stats.warnings)

    assert "Most (" in warnings(monthly(5)) and "rows of one 'month'" in warnings(monthly(5))
    assert "one month or depth" in warnings(monthly(5, labelled=False))
    assert "follows the field 'month'" in warnings(monthly(0.8))
    assert warnings(monthly(0, noise=0.7)) == ""
    sparse = np.random.default_rng(4).poisson(0.5, 720)
    assert warnings(replace(monthly(0), values=tuple(1.0 * sparse))) == ""
    warmth = FieldCells("warmth", tuple(np.cos(np.arange(720) % 12 * np.pi / 6)))
    assert warnings(replace(monthly(5, labelled=False), covariates=(warmth,))) == ""


@pytest.mark.parametrize("codes", [[11, 21, 42, 81, 90], [10, 30, 40, 80], [1, 2, 3, 4]])
def test_class_codes_in_a_field_are_pointed_out(tmp_path, codes):
    source = plots(values=np.resize(np.array(codes, float), 60))
    (warning,) = samples_of(tmp_path, source, write(tmp_path / "x.tif", X)).stats.warnings
    assert "may hold class codes" in warning and "0/1 field" in warning


def test_counts_and_cover_by_eye_are_seldom_taken_for_codes():
    random = np.random.default_rng(5)
    fields = [random.poisson(mean, 100) for mean in (0.5, 1, 2, 4, 8) for _ in range(40)]
    fields += [random.negative_binomial(1, 0.25, 100) for _ in range(40)]
    fields += [10 * random.integers(11, size=100)]
    assert sum(len(class_code_warnings("n", 1.0 * each, True)) for each in fields) <= 2


def test_a_table_is_placed_by_the_pair_that_falls_on_the_rasters(tmp_path):
    raster = write(tmp_path / "x.tif", X)
    lon, lat = reproject(EAST, UP, wkt(UTM), wkt(4326))
    degrees = FieldCells("lon", tuple(lon)), FieldCells("lat", tuple(lat))
    for x, y, beside, words in (
        (EAST / 1000, UP / 1000, degrees, "by the fields 'lon' and 'lat'"),
        (EAST[::-1], UP[::-1], degrees, "by the fields 'lon' and 'lat'"),
        (EAST, UP, degrees, "by the fields 'X' and 'Y'"),
        (lon, lat, (), "only as longitude and latitude"),
    ):
        table = plots(x, y, crs=None, coordinate_fields=("X", "Y"), degrees=beside)
        found = samples_of(tmp_path, table, raster)
        assert found.layers[1].tolist() == X[ROWS, COLS].tolist()
        assert words in " ".join([*found.stats.notes, *found.stats.warnings])
    table = plots(EAST / 1000, UP / 1000, crs=None, coordinate_fields=("X", "Y"))
    with pytest.raises(core.InputError, match=r"'X' and 'Y'.*Add Delimited Text Layer"):
        samples_of(tmp_path, table, raster)


def test_the_raster_fit_sends_a_response_of_districts_to_the_fit_for_samples(tmp_path):
    def warnings(response):
        rasters = write(tmp_path / "y.tif", response), write(tmp_path / "x.tif", X)
        return " ".join(Reading(tmp_path, *rasters, screen=True).stats.warnings)

    rows, cols = np.indices(SHAPE)
    district = np.hypot(rows[..., None] - ROWS[:30], cols[..., None] - COLS[:30]).argmin(axis=-1)
    assert "flat in patches" in warnings(VALUES[district])
    for values in (VALUES, np.round(1000 * VALUES), VALUES + COLS / 5):
        assert "spatialbvs:points" in warnings(values[district])
    smooth = landscape(2, SHAPE, smoothing=12)
    for honest in (np.round(3 * smooth) / 2, np.maximum(smooth - 1, 0), np.clip(smooth, -0.2, 0.2)):
        assert "flat in patches" not in warnings(honest)
