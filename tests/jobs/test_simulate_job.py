import json

import numpy as np
import pytest
from osgeo import gdal
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.feedback import Feedback
from spatial_bvs.core.jobs.simulate import run
from spatial_bvs.core.jobs.specs import SimulateJob
from spatial_bvs.core.model.simulation import simulate

FIELDS = {
    "RESPONSE": "response",
    "COVARIATE": "covariate",
    "TRUE_INTERCEPT": "intercept",
    "TRUE_SLOPE": "slope",
}


def test_outputs_are_the_scene_on_a_projected_grid(tmp_path):
    outputs = {name: str(tmp_path / f"{name}.tif") for name in FIELDS}
    result = run(SimulateJob(outputs, "", 2, 3, 300, 0.5, seed=7), Feedback(), tmp_path)
    scene = simulate(2, 3, 300, 0.5, seed=7)
    assert json.loads(json.dumps(result))["bands"].keys() == outputs.keys()
    for name, field in FIELDS.items():
        dataset = gdal.Open(outputs[name])
        np.testing.assert_array_equal(dataset.ReadAsArray(), getattr(scene, field).astype("f4"))
        assert dataset.GetSpatialRef().IsProjected()
        assert dataset.GetGeoTransform()[1::4] == (30, -30)


def test_the_study_declares_its_units_and_names_its_classes(tmp_path):
    outputs = {name: str(tmp_path / f"{name}.tif") for name in ("COVARIATE", "ELEVATION", "COVER")}
    run(SimulateJob(outputs, "", 3, 0, 32, 1.0, seed=1), Feedback(), tmp_path)
    study = simulate(3, size=32)
    rain, elevation, cover = (gdal.Open(path) for path in outputs.values())
    np.testing.assert_allclose(elevation.ReadAsArray(), study.other_drivers["elevation"], 1e-6)
    np.testing.assert_array_equal(cover.ReadAsArray(), study.other_drivers["cover"])
    assert [each.GetRasterBand(1).GetUnitType() for each in (rain, elevation)] == ["mm", "m"]
    (band,) = gdal.Info(cover, format="json")["bands"]
    assert band["categories"][1:] == ["grass", "scrub", "forest"]


def test_a_drawn_seed_is_reported_and_recorded(tmp_path):
    path = str(tmp_path / "response.tif")
    seed = run(SimulateJob({"RESPONSE": path}, "", 0, 0, 16, 1.0), Feedback(), tmp_path)[
        "SEED_USED"
    ]
    dataset = gdal.Open(path)
    assert dataset.GetMetadataItem("SPATIAL_BVS_SEED") == str(seed)
    np.testing.assert_allclose(dataset.ReadAsArray(), simulate(size=16, seed=seed).response, 1e-6)


def test_a_refused_job_writes_nothing(tmp_path):
    job = SimulateJob({"RESPONSE": str(tmp_path / "response.tif")}, "", 0, 0, 1, 1.0)
    with pytest.raises(InputError, match="SIZE"):
        run(job, Feedback(), tmp_path)
    assert not list(tmp_path.iterdir())
