"""What a fit to samples finds and says, on samples as ecologists have them."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from spatial_bvs import core
from spatial_bvs.core.jobs.points import job as points
from spatial_bvs.core.jobs.specs import PointInputs, PointsJob
from spatial_bvs.core.raster.reading.sources import FieldCells, PointSource, RasterSource
from support.fit_jobs import run_predict
from support.html_pages import parse_page
from support.rasters import NORTH, PIXEL, UTM, WEST, Log, landscape, read, scaled, wkt, write

SHAPE = (48, 48)
X = landscape(1, SHAPE, smoothing=1.5)
ROWS, COLS = np.divmod(np.random.default_rng(0).choice(X.size, 120, replace=False), SHAPE[1])
AT = X[ROWS, COLS]
NOISE = np.random.default_rng(1).normal(size=len(AT))


class Fit:
    """A finished job with all its outputs. `more` are fields of the samples' source."""

    def __init__(self, folder, values, rasters=None, places=None, choices=None, **more):
        folder, self.log = Path(tempfile.mkdtemp(dir=folder)), Log()
        rows, cols = (ROWS + 0.5, COLS + 0.5) if places is None else places
        columns = range(1, 1 + len(values)), WEST + cols * PIXEL, NORTH - rows * PIXEL, 1.0 * values
        source = PointSource("plots", "y", wkt(UTM), *map(tuple, columns), **more)
        maps = ["SLOPE", "FINDINGS", "POSTERIOR", *([] if source.covariates else ["PREDICTION"])]
        files = {name: f"{name}.tif" for name in maps}
        files |= {"REPORT": "report.html", "SUMMARY": "means.csv", "VALIDATION": "samples.csv"}
        self.paths = {name: str(folder / file) for name, file in files.items()}
        inputs = PointInputs(source, rasters or (write(folder / "x.tif", X),))
        job = PointsJob(self.paths, "", inputs, seed=1, **(choices or {}))
        self.values = points.run(job, self.log, folder)
        self.finding, self.page = self.values["finding"], parse_page(self.paths["REPORT"])

    def rows(self, output):
        return list(csv.DictReader(Path(self.paths[output]).read_text("utf-8-sig").splitlines()))

    def text(self, section):
        return " ".join("".join(self.page.find(f".//*[@id='{section}']").itertext()).split())

    def holds(self, truth, figure="slope", row=0):
        """Tell whether a figure of SUMMARY lies within three of its SDs of the truth."""
        cells = self.rows("SUMMARY")[row]
        if figure == "ratio":
            sd = np.log(float(cells["ratio_upper"]) / float(cells["ratio_lower"])) / 3.92
            return abs(np.log(float(cells["ratio"]) / truth)) < 3 * sd < 1
        sd = float(cells["sd" if figure == "slope" else "mean_sd"])
        return abs(float(cells[figure]) - truth) < 3 * sd < 1


def test_one_wrong_value_is_named_and_changes_no_finding(tmp_path):
    values, wrong = -2 * AT + 0.2 * NOISE, int(np.argsort(AT)[-12])
    values[wrong] *= -1
    fit = Fit(tmp_path, values)
    (warning,) = fit.log.warnings
    assert (
        f"feature {wrong + 1} (x {WEST + (COLS[wrong] + 0.5) * PIXEL:.0f}," in warning
        and warning[:40] in fit.text("warnings")
    )
    assert "none found" in fit.text("summary") and "curve" not in fit.finding
    assert fit.holds(-2) and fit.values["WARNINGS"] == 1
    assert [n for n, row in enumerate(fit.rows("VALIDATION")) if row["wild"] == "1"] == [wrong]


def test_the_order_of_a_coarse_and_a_fine_covariate_changes_nothing(tmp_path):
    rain = write(tmp_path / "rain.tif", landscape(2, (6, 6), 0.5), scaled(8))
    rasters = write(tmp_path / "x.tif", X), rain
    fine, coarse = (Fit(tmp_path, 0.2 * NOISE - AT, each) for each in (rasters, rasters[::-1]))
    assert fine.holds(-1) and coarse.holds(-1, row=1)
    assert "of x" in fine.finding and "of x" in coarse.finding
    assert fine.log.warnings == coarse.log.warnings == []
    assert coarse.values["CV_RMSE"] == pytest.approx(fine.values["CV_RMSE"], rel=0.03)
    np.testing.assert_allclose(
        *(read(each.paths["PREDICTION"]) for each in (fine, coarse)), atol=0.1
    )


def test_a_plateau_is_called_a_curve_and_not_geography(tmp_path):
    values = 5 - 3 * np.exp(-1.5 * (AT - AT.min())) + 0.1 * NOISE
    choices = {"response_kind": core.ResponseKind.MEASUREMENT}
    fit = Fit(tmp_path, values, choices=choices)
    assert "is a curve" in fit.finding and "levels off at about" in fit.finding
    assert "varies with place" not in fit.finding
    assert "shows where x is high or low" in fit.text("maps")
    assert fit.page.find(".//*[@id='variation']//img") is not None
    straight = Fit(tmp_path, values, choices={**choices, "curves": core.Curves.NONE})
    assert "curve" not in straight.finding


def test_a_hump_in_counts_is_given_with_its_peak(tmp_path):
    counts = np.random.default_rng(2).poisson(np.exp(3 - 0.6 * (AT - 0.3) ** 2))
    fit = Fit(tmp_path, counts)
    words = fit.finding.replace("\N{MINUS SIGN}", "-").split()
    assert float(words[words.index("about") + 1]) == pytest.approx(np.exp(3), rel=0.15)
    assert "peaks" in words and float(words[words.index("where") + 3]) == pytest.approx(
        0.3, abs=0.25
    )
    assert read(fit.paths["PREDICTION"]).min() > 0


def test_a_percentage_is_predicted_within_its_limits(tmp_path):
    fit = Fit(tmp_path, 100 * expit(2 + 1.3 * AT + 0.3 * NOISE))
    prediction = read(fit.paths["PREDICTION"])
    assert prediction.min() > 0 and 99 < prediction.max() <= 100
    assert fit.holds(np.exp(1.3), "ratio")


def test_a_yes_or_no_gets_an_odds_ratio_and_an_auc(tmp_path):
    fit = Fit(tmp_path, np.random.default_rng(3).random(len(AT)) < expit(1.5 * AT))
    assert "the probability of y rises with x: the odds ratio" in fit.finding
    yes, no = (
        np.array(
            [float(row["predicted"]) for row in fit.rows("VALIDATION") if row["observed"] == v]
        )
        for v in "10"
    )
    assert f"The AUC is {np.mean(yes[:, None] > no):.2f}" in fit.text("summary")


def test_zones_get_their_mean_count_for_one_unit_of_exposure(tmp_path):
    random, halves = np.random.default_rng(4), 1 + (np.indices(SHAPE)[1] >= 24)
    hours, rate = random.uniform(1, 9, len(AT)), np.exp(0.5 + 0.5 * X)
    fit = Fit(
        tmp_path,
        random.poisson(hours * rate[ROWS, COLS]),
        choices={"zones": write(tmp_path / "zones.tif", halves)},
        exposure=FieldCells("hours", tuple(hours)),
    )
    assert "y per hours rises with x: the rate ratio" in fit.finding
    assert fit.holds(np.exp(0.5), "ratio")
    (prediction,) = read(fit.paths["PREDICTION"])
    for zone in (1, 2):
        inside = halves == zone
        assert fit.holds(rate[inside].mean(), "mean", zone)
        assert fit.holds(0.5 * rate[inside].mean(), "slope", zone)
        mean = float(fit.rows("SUMMARY")[zone]["mean"])
        assert mean == pytest.approx(prediction[inside].mean(), rel=1e-4)


def test_revisits_metres_apart_are_left_out_together(tmp_path):
    random = np.random.default_rng(5)
    values = (AT + NOISE)[:40].repeat(4) + random.normal(0, 0.1, 160)
    places = np.array([ROWS, COLS])[:, :40].repeat(4, axis=1) + random.normal(0.5, 0.02, (2, 160))
    fit = Fit(tmp_path, values, places=places)
    for name in ("CV_RMSE", "CV_RMSE_MAP"):
        assert fit.values[name] == pytest.approx(NOISE[:40].std(), rel=0.2)
    assert "40 tight groups" in fit.text("validation") and fit.log.warnings == []


def test_predict_takes_a_raster_for_a_covariate_field(tmp_path):
    ph = landscape(2, SHAPE, smoothing=1)
    values = np.exp(AT - 0.5 * ph[ROWS, COLS] + 0.1 * NOISE)
    fit = Fit(tmp_path, values, covariates=(FieldCells("ph", tuple(ph[ROWS, COLS])),))
    assert fit.holds(np.exp(-0.5), "ratio", row=1) and fit.rows("SUMMARY")[0]["mean"] == ""
    assert "No prediction is mapped" in fit.text("prediction")
    slopes = [float(row["slope2_ph"]) for row in fit.rows("VALIDATION")]
    np.testing.assert_allclose(slopes, -0.5 * np.exp(AT - 0.5 * ph[ROWS, COLS]), rtol=0.25)
    posterior = RasterSource(fit.paths["POSTERIOR"], "posterior")
    rasters = write(tmp_path / "x.tif", X), write(tmp_path / "ph.tif", ph)
    (found,) = run_predict(tmp_path, posterior, *rasters, outputs=("OUTPUT",))["OUTPUT"]
    assert np.std(np.log(found) - (X - 0.5 * ph)) < 0.05
    with pytest.raises(core.InputError, match=r"needs 2 covariates \(x, ph\)"):
        run_predict(tmp_path, posterior, rasters[0])


def test_arrays_take_polygons_and_fields_without_any_raster():
    rows, cols = np.indices(SHAPE)
    index, rough = rows // 6 * 8 + cols // 6, landscape(3, SHAPE, smoothing=0.8)
    y, x = 2.5 + 6 * np.array(np.divmod(np.arange(64), 8))
    means = rough.reshape(8, 6, 8, 6).mean(axis=(1, 3)).ravel()
    values = means + 0.05 * NOISE[:64]
    of_raster = core.points(x, y, values, [rough], polygons=index, seed=1, feedback=Log())
    of_field = core.points(x, y, values, covariate_fields={"ndvi": means}, seed=1, feedback=Log())
    for result in (of_raster, of_field):
        assert result.summary.areas.slope[0, 0] == pytest.approx(1, abs=0.06)
    assert np.isnan(of_field.prediction).all() and np.isfinite(of_field.slope).all()
    west, side = of_field.transform[:2]
    assert west < x.min() and west + side * of_field.slope.shape[2] > x.max()
