"""Zarr stores as xarray writes them. GDAL writes its own otherwise, so these are made by hand."""

import base64
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.cubes import DAYS, LAT, LON, SINCE

GDAL = int(gdal.VersionInfo())
NEEDS_FORMAT_3 = pytest.mark.skipif(GDAL < 3_110_000, reason="Zarr 3 needs GDAL 3.11")
FORMATS = [2, pytest.param(3, marks=NEEDS_FORMAT_3)]
RAIN = np.arange(60.0).reshape(3, 4, 5) % 7  # with real zeros
GAP = RAIN == 5
BYTES = {"name": "bytes", "configuration": {"endian": "little"}}

pytestmark = pytest.mark.skipif(not gdal.GetDriverByName("Zarr"), reason="Zarr needs GDAL 3.4")


class Store:
    """A store with the axes of `RAIN`, whose arrays are each one uncompressed chunk."""

    def __init__(self, folder, version):
        self._folder, self._version, self._documents = folder, version, {}
        if version == 2:
            self._save(".zgroup", {"zarr_format": 2})
        else:
            self._save("zarr.json", {"zarr_format": 3, "node_type": "group"})
        axes = {"time": (DAYS[:3], SINCE), "lat": (LAT[0][::-1], LAT[1]), "lon": LON}
        for name, (values, attributes) in axes.items():
            self.add(name, values, attributes, axes=[name])

    def add(self, name, values, attributes, axes=("time", "lat", "lon"), **changes):
        """Add an array. `changes` replace entries of its description."""
        shape, zeros = values.shape, ["0"] * values.ndim
        if self._version == 2:
            own = {"dtype": values.dtype.str, "chunks": shape, "order": "C", "fill_value": None}
            own.update(compressor=None, filters=None)
            self._save(f"{name}/.zattrs", {**attributes, "_ARRAY_DIMENSIONS": axes})
            document, chunk = ".zarray", ".".join(zeros)
        else:
            own = {"data_type": values.dtype.name, "node_type": "array", "codecs": [BYTES]}
            own["chunk_grid"] = {"name": "regular", "configuration": {"chunk_shape": shape}}
            own["chunk_key_encoding"] = {"name": "default", "configuration": {"separator": "."}}
            own.update(fill_value=0, attributes=attributes, dimension_names=axes)
            document, chunk = "zarr.json", ".".join(["c", *zeros])
        own.update({"zarr_format": self._version, "shape": shape, **changes})
        self._save(f"{name}/{document}", own)
        (self._folder / name / chunk).write_bytes(values.tobytes())
        return self

    def read(self):
        if self._version == 2:
            listing = {"zarr_consolidated_format": 1, "metadata": dict(self._documents)}
            (self._folder / ".zmetadata").write_text(json.dumps(listing))
        layer = FileLayer(RasterSource(str(self._folder), "rain"))
        assert layer.labels[1].date == "2001-02-01"
        return layer.read(layer.grid.window)

    def _save(self, name, document):
        (self._folder / name).parent.mkdir(exist_ok=True)
        (self._folder / name).write_text(json.dumps(document))
        self._documents[name] = document


@NEEDS_FORMAT_3
@pytest.mark.parametrize(
    ("kind", "attribute", "fill_value", "marker"),
    [
        ("int16", None, 0, None),
        ("int16", -9999, 0, -9999),
        ("int64", -9999, 0, -9999),
        ("float32", base64.b64encode(np.float64(-99.9).tobytes()).decode(), "NaN", -99.9),
        ("int16", None, -9999, -9999),  # as GDAL writes nodata
    ],
)
def test_in_format_3_zeros_are_real_and_the_marker_is_missing(
    kind, attribute, fill_value, marker, tmp_path
):
    stored = RAIN if marker is None else np.where(GAP, marker, RAIN)
    attributes = {} if attribute is None else {"_FillValue": attribute}
    store = Store(tmp_path, 3).add("pr", stored.astype(kind), attributes, fill_value=fill_value)
    assert_array_equal(store.read(), RAIN if marker is None else np.where(GAP, np.nan, RAIN))


@pytest.mark.parametrize("version", FORMATS)
def test_zeros_that_are_declared_missing_stay_so(version, tmp_path):
    attributes = {"_FillValue": 0} if version == 3 else {}
    store = Store(tmp_path, version).add("pr", RAIN.astype("int16"), attributes, fill_value=0)
    assert_array_equal(store.read(), np.where(RAIN == 0, np.nan, RAIN))


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize(("kind", "least"), [("int8", 200), ("int16", 40_010)])
def test_signed_integers_may_be_declared_unsigned(version, kind, least, tmp_path):
    def signed(numbers):
        return np.array(numbers).astype(f"u{kind}").view(kind)

    attributes = {"_Unsigned": "true", "valid_range": signed([1, least + 5]).tolist()}
    attributes.update({"_FillValue": -1} if version == 3 else {})
    stored = np.where(GAP, -1, signed(least + RAIN)).astype(kind)
    store = Store(tmp_path, version).add("pr", stored, attributes, fill_value=-(version == 2))
    assert_array_equal(store.read(), np.where(RAIN >= 5, np.nan, least + RAIN))


@pytest.mark.parametrize(
    ("version", "texts"),
    [
        (2, {"dtype": "|O", "filters": [{"id": "vlen-utf8"}]}),
        pytest.param(
            3,
            {"data_type": "string", "codecs": [{"name": "vlen-utf8"}], "fill_value": ""},
            marks=NEEDS_FORMAT_3,
        ),
    ],
)
def test_a_coordinate_of_texts_does_not_spoil_the_store(version, texts, tmp_path):
    store = Store(tmp_path, version).add("pr", RAIN, {"coordinates": "sensor"}, fill_value="NaN")
    # The count of the texts, and then the length of each: three empty ones.
    store.add("sensor", np.array([3, 0, 0, 0], "<u4"), {}, ["time"], shape=[3], **texts)
    assert_array_equal(store.read(), RAIN)


@NEEDS_FORMAT_3
def test_an_array_that_gdal_cannot_decode_is_named_and_never_passed_over(tmp_path):
    store = Store(tmp_path, 3).add("pr", RAIN, {}, codecs=[BYTES, {"name": "numcodecs.pcodec"}])
    with pytest.raises(InputError, match=r"'rain' is a Zarr store.*codec.*Save it as NetCDF"):
        store.read()
    with pytest.raises(InputError, match="several variables and none was chosen"):
        store.add("quality", RAIN, {}).read()
