"""FIGURES, and what happens when it or the report cannot be written."""

import csv
import errno
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from spatial_bvs.core.errors import InputError, SpatialBvsError
from spatial_bvs.core.estimators.previews import Previews
from spatial_bvs.core.presentation.report import printing
from spatial_bvs.core.presentation.report.frame import MapFrame
from spatial_bvs.core.presentation.report.page import write_figures, write_report
from spatial_bvs.core.worker.destinations import check_destinations
from spatial_bvs.core.worker.staging import Stage
from support.findings import belts, findings_of
from support.html_pages import parse_page
from support.rasters import Log


def test_every_picture_of_the_report_is_printed_in_its_units(tmp_path, monkeypatch):
    findings = findings_of(
        belts(4, 0), meaning={"response_unit": "K", "covariate_unit": "m", "step": 100}
    )
    saved, log = {}, Log()
    monkeypatch.setattr(Figure, "savefig", lambda figure, to, **_: saved.update({to: figure}))
    write_report(tmp_path / "report.html", findings, log)
    write_figures(tmp_path, findings, log)
    rows = list(csv.DictReader((tmp_path / "captions.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == len(parse_page(tmp_path / "report.html").findall(".//img"))
    assert all(
        tmp_path / f"{row['figure']}.{end}" in saved for row in rows for end in ("pdf", "png")
    )
    (slope,) = (
        row["figure"] for row in rows if row["caption"].startswith("Slope of ndvi on dem: Slope.")
    )
    bar = saved[tmp_path / f"{slope}.pdf"].axes[1]
    assert (bar.get_xlabel(), bar.get_xlim(), log.warnings) == ("K per 100 m", (-400, 400), [])


@pytest.mark.parametrize("y_step", [-30, 30])
def test_an_outline_lies_on_the_edge_of_its_zone(tmp_path, y_step):
    codes = np.ones((20, 30), np.uint8)
    codes[2:7, 3:12] = 2
    frame = MapFrame(findings_of(belts(4), y_step=y_step).grid)
    printer = printing.Printer(tmp_path, frame, codes, tick=lambda: None)
    printer.coded_map("zones", codes, {1: ("out", "#ffffff"), 2: ("in", "#ff0000")})
    picture = imread(next(tmp_path.glob("*.png")))[..., :3]
    assert picture.shape[1] == 2130  # 90 mm at 600 dots per inch
    rows, cols = np.nonzero((picture[:1200] == [1, 0, 0]).all(axis=2))
    row, col, beyond = int(rows.mean()), int(cols.mean()), 2
    edges = (
        [rows.min() - beyond, rows.max() + beyond, row, row],
        [col, col, cols.min() - beyond, cols.max() + beyond],
    )
    assert (picture[edges] < 0.2).all()


def test_zones_are_sampled_as_the_maps_are():
    patches = np.random.default_rng(0).integers(3, size=(1300, 300))

    class Zones:
        def patches(self, window):
            return patches[window.slices]

    previews = Previews(patches.shape, 1)
    previews.add_zones(Zones())
    np.testing.assert_array_equal(previews.zones, patches[::3])


def test_a_new_runs_figures_replace_the_last_ones_and_nothing_else(tmp_path):
    folder = tmp_path / "new" / "figures"
    for figure in ("first", "second"):
        stage = Stage({"FIGURES": str(folder)}, figure)
        staged = Path(stage.open({})["FIGURES"])
        (staged / f"{figure}.png").touch()
        (staged / "captions.csv").write_text(f"figure,caption\n{figure},A map\n")
        stage.publish()
        stage.discard()
        (folder / "mine.png").touch()
    assert {each.name for each in folder.iterdir()} == {"captions.csv", "mine.png", "second.png"}
    with pytest.raises(InputError, match=r"FIGURES .* that is a file"):
        check_destinations({"FIGURES": str(folder / "mine.png")}, {})


def test_a_full_disk_gives_a_plain_error(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", fail)
    monkeypatch.setattr(Path, "write_text", fail)
    for write, name in ((write_report, "report.html"), (write_figures, "FIGURES")):
        with pytest.raises(SpatialBvsError, match=f"'{name}' .*No space left.*free some space"):
            write(tmp_path / name, findings_of(belts(4)), Log())
