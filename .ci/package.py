"""Build the Plugin Manager zip and the wheel from the files that git tracks: package.py FOLDER"""

from __future__ import annotations

import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from manual import write_manual

CHECKOUT = Path(__file__).resolve().parent.parent
PACKAGE = "spatial_bvs"
PLUGIN_PARTS = (
    *("__init__.py", "metadata.txt", "LICENSE", "README.md"),
    *("provider", "algorithms", "core"),
    *("docs/*.md", "docs/images", "examples/*.model3"),
)


def copy_tracked(parts: tuple[str, ...], folder: Path) -> None:
    listing = subprocess.check_output(["git", "ls-files", "-z", *parts], cwd=CHECKOUT, text=True)
    for name in filter(None, listing.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(CHECKOUT / name, folder / name)


def build(destination: Path) -> None:
    version = runpy.run_path(str(CHECKOUT / "core" / "version.py"))["version"]()
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / PACKAGE
        copy_tracked(PLUGIN_PARTS, source)
        write_manual(source)
        shutil.make_archive(str(destination / f"{PACKAGE}-{version}"), "zip", scratch, PACKAGE)
        copy_tracked(("pyproject.toml",), source)
        wheel = ["--wheel", "--no-isolation", "--quiet", "--outdir", str(destination), str(source)]
        subprocess.run([sys.executable, "-m", "build", *wheel], check=True, cwd=scratch)
    print(*sorted(destination.glob(f"{PACKAGE}-{version}[.-]*")), sep="\n")


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve())
