"""Keep Results takes the folder FIGURES along."""

import os
import time

from spatial_bvs.algorithms.styles.run_files import RunFiles
from spatial_bvs.provider.desktop.keeping import _Copying

FIGURE_FILES = {"captions.csv", "01-slope.pdf", "01-slope.png"}


def figures_of_an_hour_ago(folder):
    folder.mkdir()
    for name in FIGURE_FILES:
        (folder / name).write_text("figure,caption\n01-slope,The slope.\n")
    for path in (*folder.iterdir(), folder):
        os.utime(path, (time.time() - 3600,) * 2)
    return RunFiles.now({"FIGURES": str(folder)}, [])


def test_figures_are_kept_after_a_file_browser_has_looked_at_them(tmp_path):
    files = figures_of_an_hour_ago(tmp_path / "figures")
    (tmp_path / "figures" / ".DS_Store").touch()
    copying = _Copying("ndvi", tmp_path, files.unchanged(), [])
    assert copying.run()
    assert {each.name for each in (tmp_path / "ndvi" / "figures").iterdir()} == FIGURE_FILES


def test_figures_that_a_later_run_has_replaced_are_not_kept(tmp_path):
    files = figures_of_an_hour_ago(tmp_path / "figures")
    (tmp_path / "figures" / "captions.csv").touch()
    assert not files.unchanged()
