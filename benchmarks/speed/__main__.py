"""Run the parts of the speed benchmark. Nothing else should be running."""

from __future__ import annotations

import argparse
from pathlib import Path

from . import kernels, processes, seams, zones

FOLDER = Path("build/speed")
PARTS = {
    "square": processes.square,
    "small": processes.small_raster,
    "numpy": processes.without_numba,
    "release": processes.against_release,
    "significance": processes.significance_map,
    "cores": processes.cores,
    "growth": processes.growth,
    "sweeps": kernels.sweeps,
    "mixing": kernels.mixing,
    "seams": seams.seams,
    "zones": zones.thousand_zones,
    "scene": processes.whole_scene,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS)[:-1])
    FOLDER.mkdir(parents=True, exist_ok=True)
    for part in parser.parse_args().parts:
        PARTS[part](FOLDER.resolve())


if __name__ == "__main__":
    main()
