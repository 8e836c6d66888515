"""The real qgis_process."""

import shlex
import subprocess
import sys
import time

import numpy as np
from spatial_bvs.core.worker.protocol import decode_request
from support.command_line import ROOT
from support.rasters import whole_numbers, write
from support.running import metadata, pixels


def test_ndvi_follows_elevation_up_to_the_fog_belt_and_not_above(real_data, qgis_process, tmp_path):
    ndvi, dem = real_data / "mongon" / "ndvi.tif", real_data / "mongon" / "dem.tif"
    slopes = {"SLOPE": tmp_path / "slope.tif", "SLOPE_PSD": tmp_path / "psd.tif"}
    fit = qgis_process.results("spatialbvs:fit", RESPONSE=ndvi, COVARIATES=dem, SEED=1, **slopes)
    assert fit["CONVERGED"] is True
    classes = qgis_process.results(
        "spatialbvs:significancemap", **slopes, OUTPUT=tmp_path / "c.tif"
    )
    codes, height = pixels(classes["OUTPUT"]), pixels(dem)
    rising, falling = np.isin(codes, (31, 41)), np.isin(codes, (11, 21))
    assert np.median(height[rising]) < np.median(height[falling])


def test_the_recorded_command_repeats_the_run(small_scene, qgis_process, tmp_path):
    slope = tmp_path / "pente d'été & 坡.tif"
    qgis_process.results("spatialbvs:fit", **small_scene, SHIFTS=2, SLOPE=slope)
    first, (program, *words) = pixels(slope), shlex.split(metadata(slope, "COMMAND"))
    slope.unlink()
    subprocess.run([ROOT / "examples" / program, *words], env=qgis_process.environment, check=True)
    np.testing.assert_array_equal(pixels(slope), first)


def test_the_example_model(small_scene, qgis_process, tmp_path):
    names = ("fit:slope", "fit:slope_psd", "significancemap:significance", "fit:classes")
    files = {name: tmp_path / f"{name.partition(':')[2]}.tif" for name in names}
    report = tmp_path / "report.html"
    code, output = qgis_process.run(
        ROOT / "examples" / "fit_and_map.model3", **small_scene, **files, **{"fit:report": report}
    )
    assert code == 0, output
    slope, _, codes, classes = map(pixels, files.values())
    assert np.array_equal(codes, classes) and "What can be said" in report.read_text()
    np.testing.assert_array_equal(codes > 30, slope >= 0)


def test_nothing_of_the_desktop_is_loaded(qgis_process):
    environment = {**qgis_process.environment, "PYTHONVERBOSE": "1"}
    command = qgis_process.command("spatialbvs:simulate", SIZE=-1)
    imports = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert "import 'spatial_bvs.provider.plugin'" in imports
    assert "spatial_bvs.provider.desktop" not in imports
    assert "spatial_bvs.core.model" not in imports


def test_the_worker_starts_before_the_run_and_ends_if_none_follows(qgis_process, tmp_path):
    python, said, temporary = tmp_path / "python", tmp_path / "said", tmp_path / "temporary"
    python.write_text(f'#!/bin/sh\ntee {said} | {sys.executable} "$@"\necho ended >>{said}\n')
    python.chmod(0o755)
    temporary.mkdir()
    environment = {"SPATIAL_BVS_PYTHON": str(python), "TMPDIR": str(temporary)}
    code, output = qgis_process.run("spatialbvs:fit", environment=environment)
    assert code != 0 and "RESPONSE" in output
    deadline = time.monotonic() + 60
    while not (said.exists() and "ended" in said.read_text()) and time.monotonic() < deadline:
        time.sleep(0.05)
    notice, last = said.read_text().splitlines()
    assert decode_request(notice.encode()).algorithm == "fit" and last == "ended"
    assert not list(temporary.rglob("spatial-bvs-*"))


def test_a_refusal_fails_without_a_traceback(small_scene, qgis_process):
    code, output = qgis_process.run("spatialbvs:fit", **small_scene, ITERATIONS=50, BURN_IN=50)
    assert code != 0
    assert 'must be below "Iterations" (ITERATIONS' in output and "Traceback" not in output


def test_ignored_values_and_the_lower_bound_reach_the_worker(qgis_process, tmp_path):
    x = whole_numbers(1)
    y = write(tmp_path / "y.tif", x + whole_numbers(2)).path
    layers = {"COVARIATES": write(tmp_path / "x.tif", x).path, "IGNORE_VALUES": "auto;90..99"}
    fit, output = tmp_path / "fit.tif", tmp_path / "output.tif"
    qgis_process.results("spatialbvs:fit", RESPONSE=y, **layers, SHIFTS=1, POSTERIOR=fit)
    np.testing.assert_array_equal(np.isnan(pixels(fit)[0]), x >= 90)
    layers["IGNORE_VALUES"] = "80.."
    qgis_process.results(
        "spatialbvs:predict", POSTERIOR=fit, **layers, LOWER_BOUND=70, OUTPUT=output
    )
    np.testing.assert_array_equal(np.isnan(pixels(output)), x >= 80)
    assert np.nanmin(pixels(output)) == 70


def test_a_curve_is_fitted_unless_lines_are_asked_for(qgis_process, tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 64, 64))
    layers = {"RESPONSE": noise / 5 - x**2, "COVARIATES": x}
    files = {name: write(tmp_path / f"{name}.tif", each).path for name, each in layers.items()}
    files |= {name: tmp_path / f"{name}.tif" for name in ("SLOPE", "RESOLUTION_MAP")}
    qgis_process.results("spatialbvs:fit", **files, SHIFTS=2)
    assert np.std(pixels(files["SLOPE"]) + 2 * x) < 0.15
    assert np.median(pixels(files["RESOLUTION_MAP"])) == 1
    qgis_process.results("spatialbvs:fit", **files, SHIFTS=2, CURVES=1)
    assert np.std(pixels(files["SLOPE"]) + 2 * x) > 1
