"""FIGURE of the significance map."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from spatial_bvs.core import InputError
from spatial_bvs.core.errors import SpatialBvsError
from spatial_bvs.core.jobs.significance import figure, job
from spatial_bvs.core.jobs.specs import SignificanceJob
from spatial_bvs.core.presentation.legend import Legend, channels
from support.rasters import NORTH, PIXEL, WEST, Log, read, write


def draw(folder, file, name="b", **choices):
    """From a south-up file, with a large positive slope in the north."""
    slope, south_up = np.full((40, 50), -1.0), (WEST, PIXEL, 0, NORTH, 0, PIXEL)
    slope[30:] = 1
    pair = (
        write(folder / f"{name}.tif", slope, south_up),
        write(folder / "s.tif", slope**2 / 9, south_up),
    )
    log = Log()
    results = job.run(
        SignificanceJob({"FIGURE": str(folder / file)}, "", *pair, **choices), log, folder
    )
    return Legend(**results["legend"]), log


@pytest.mark.parametrize("palette", [0, 1])
def test_the_map_has_the_legends_colours_with_north_on_top(tmp_path, monkeypatch, palette):
    monkeypatch.setattr(figure, "_MOST_DOTS", 25)
    monkeypatch.setattr(job, "TILE_SIZE", 15)
    entries = draw(tmp_path, "f.png", palette=palette)[0].entries()
    picture = read(tmp_path / "f.png")[:3]
    assert picture.shape[2] == pytest.approx(140 / 25.4 * 600, abs=1)
    column = picture[:, :, picture.shape[2] // 3].T
    north, south = (np.flatnonzero((column == channels(entries[k].colour)).all(1)) for k in (9, 0))
    assert north.max() < south.min() and len(south) / len(north) == pytest.approx(3, rel=0.02)


def test_the_words_are_text_and_a_name_is_no_formula(tmp_path):
    draw(tmp_path, "f.svg", "$a^$", delta=0.25, correction=1)
    text = " ".join(" ".join(ElementTree.parse(tmp_path / "f.svg").getroot().itertext()).split())
    for words in ("Classes of $a^$.", "slope ≥ 0.25", "adj. p ≤ 0.05", "500 m", "Benjamini"):
        assert words in text


def test_letters_that_the_font_lacks_are_pointed_out(tmp_path):
    assert "lacks some letters" in draw(tmp_path, "f.pdf", "标高")[1].warnings[0]
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_another_format_and_a_missing_matplotlib_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"End its name in \.png"):
        draw(tmp_path, "f.docx")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(SpatialBvsError, match="needs matplotlib"):
        draw(tmp_path, "f.png")
