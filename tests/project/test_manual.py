"""The commands and snippets of the manual run as they stand.

Every `sh` and `python` block of a page runs, in order, in a scratch checkout. A block that must
not run is marked `text` or `console`.
"""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest
from qgis.PyQt.QtCore import QUrl
from support.command_line import ROOT

PAGES = ["README.md", "docs/tutorial.md", "docs/python.md"]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+://)([^)#]*)#?([^)]*)\)")
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
TUTORIAL_ROW = re.compile(r"^\| ([\w ]+) \| (\d+%|None shown) \| .* \| ([\w ]+) \|$", re.MULTILINE)

# These tests are what `make test` runs, after setting up; test_packages.py covers pip.
STAND_INS = """
make() {
    if [ "$1" = demo ]; then command make --assume-old=setup demo; else command make -n "$@"; fi
}
pip() { [ "$1" = install ]; }
"""


@pytest.fixture
def scratch_checkout(tmp_path, monkeypatch):
    for entry in ROOT.iterdir():
        if entry.name not in ("build", "dist"):
            (tmp_path / entry.name).symlink_to(entry)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.usefixtures("scratch_checkout", "provider")
def test_every_block_runs(page, qgis_process):
    blocks = BLOCK.findall((ROOT / page).read_text())
    assert blocks
    path = f"{ROOT / 'examples'}:{qgis_process.environment['PATH']}"
    environment, namespace = {**qgis_process.environment, "PATH": path}, {}
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        else:
            subprocess.run(["bash", "-e", "-c", STAND_INS + code], env=environment, check=True)
    if any("make demo" in code for _, code in blocks):
        made = {file.name for file in Path("build/demo").iterdir()}
        assert {"slope.tif", "slope_psd.tif", "classes.tif", "demo.png"} <= made
    if page == "docs/tutorial.md":
        assert_the_tutorials_table_is_that_of_its_fit()


def assert_the_tutorials_table_is_that_of_its_fit():
    stated = TUTORIAL_ROW.findall(Path("docs/tutorial.md").read_text())
    with open("drivers.csv", encoding="utf-8-sig") as file:
        rows = {row["driver"]: row for row in csv.DictReader(file)}
    assert len(stated) == len(rows) == 4
    for driver, share, varies in stated:
        percent = 0 if share == "None shown" else int(share.rstrip("%"))
        row = rows[driver.lower().replace(" ", "_")]
        assert 100 * float(row["share"]) == pytest.approx(percent, abs=2)
        assert (row["varies"] == "1") == (varies == "Yes")
    assert rows["elevation"]["shape"] == "curve with a peak"


def test_every_help_button_has_its_page(provider):
    for algorithm in provider.algorithms():
        assert Path(QUrl(algorithm.helpUrl()).toLocalFile()).is_file(), algorithm.name()


@pytest.mark.usefixtures("provider")
def test_the_worked_examples_reach_their_conclusions(real_data, qgis_process, tmp_path):
    tool = [sys.executable, ROOT / "docs" / "tools" / "worked_examples.py", real_data, tmp_path]
    plugins = Path(qgis_process.environment["SPATIAL_BVS_PROFILE"]) / "plugins"
    environment = {**qgis_process.environment, "PYTHONPATH": str(plugins)}
    log = subprocess.check_output(tool, env=environment, text=True)
    assert re.search(r"ndvi .* rises .*dem .* 5[2-6]0\b.* falls", log)
    assert re.search(r"'ndvi' also seems to curve", log)
    assert re.search(r"july_bt_kelvin falls by 0\.[67]\d .*ndvi .* negative in 5\d%", log)
    assert re.search(r"ndvi_yearly from 1982 to 2013 .* positive in 2\d% and negative in 1\d%", log)
    assert re.search(r"differs clearly from zone 1 in .*zone 7 by 0\.03", log)
    assert re.search(r"species .* peaks at about 1[6-9]\S* where dem is (6[5-9]|7[0-5])0", log)
    assert "PctBach rises with PctFB" in log and "PctBach falls with PctRural" in log
    shown = re.findall(r"images/(example-\w+\.png)", (ROOT / "docs" / "examples.md").read_text())
    assert sorted(shown) == sorted(file.name for file in tmp_path.glob("*.png"))


def test_every_link_and_picture_exists():
    def anchors(page):
        titles = HEADING.findall(page.read_text().lower())
        return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]

    broken = [
        f"{page.name}: {target}#{anchor}"
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
        for target, anchor in LINK.findall(BLOCK.sub("", page.read_text()))
        if not (page.parent / target).exists()
        or (anchor and anchor not in anchors(page.parent / (target or page.name)))
    ]
    assert broken == []
