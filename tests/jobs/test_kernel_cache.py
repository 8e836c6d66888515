import os
from pathlib import Path

import numba
import pytest
from spatial_bvs.core import fit
from spatial_bvs.core.runtime import kernel_cache
from spatial_bvs.core.runtime.kernel_cache import cache_folder, private_cache
from spatial_bvs.core.version import model_fingerprint
from support.chains import random_layers
from support.rasters import Log

KERNEL = "module/sweep.1.nbc"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SPATIAL_BVS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    return tmp_path / "cache"


def run(folder, compiled=b"machine code"):
    """Act as numba does. Returns the kernel that was found, or None if it had to be compiled."""
    with private_cache(folder):
        kernel = Path(os.environ["NUMBA_CACHE_DIR"], KERNEL)
        if kernel.exists():
            return kernel.read_bytes()
        kernel.parent.mkdir(parents=True)
        kernel.write_bytes(compiled)
        return None


def test_a_later_run_finds_the_kernels_and_does_not_save_them_again(tmp_path, cache):
    assert run(tmp_path / "first") is None
    (archive,) = cache.iterdir()
    inode = archive.stat().st_ino
    assert run(tmp_path / "second") == b"machine code"
    assert archive.stat().st_ino == inode


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"machine", b"mAchine"),
    ],
)
def test_a_damaged_cache_is_never_used_and_is_replaced(damage, tmp_path, cache):
    run(tmp_path / "first")
    (archive,) = cache.iterdir()
    archive.write_bytes(damage(archive.read_bytes()))
    assert run(tmp_path / "second") is None
    assert run(tmp_path / "third") == b"machine code"


def test_kernels_of_other_source_code_are_not_used_and_do_not_pile_up(tmp_path, cache, monkeypatch):
    for edit in map(str, range(20)):
        monkeypatch.setattr(kernel_cache, "model_fingerprint", edit.strip)
        assert run(tmp_path / edit) is None
    assert len(list(cache.iterdir())) == 12


def test_the_array_api_keeps_kernels_under_the_name_of_their_source():
    """An upgrade leaves the old ones in place."""
    y, x = random_layers((16, 16))
    fit(y, [x], iterations=8, shifts=1, feedback=Log())
    assert any(Path(numba.config.CACHE_DIR).rglob(f"*run_sweeps_{model_fingerprint()}*"))


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, cache):
    cache.write_text("a file where the folder should be")
    assert [run(tmp_path / "first"), run(tmp_path / "second")] == [None, None]


@pytest.mark.parametrize(
    ("platform", "folder"),
    [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "AppData/Local")],
)
def test_the_cache_belongs_to_the_user(platform, folder, tmp_path, monkeypatch):
    for variable in ("SPATIAL_BVS_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_folder(platform) == tmp_path / folder / "spatial_bvs"
