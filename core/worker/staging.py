"""Outputs are written aside, and moved into place only when all are complete.

Beside each destination is a hidden folder. `new` in it takes what the job writes, `old` takes
what that replaces, and a journal lists the moves while they are under way. All state is on
disk, so that QGIS can undo the work of a worker that was killed.
"""

from __future__ import annotations

import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, SpatialBvsError
from ..figure_folder import CAPTIONS, FIGURES, earlier_figures, output_files
from .destinations import is_locked, why_precious

_PREFIX = ".spatial-bvs-"
_ASIDE_PREFIX = "spatial-bvs-results-"
_JOURNAL = "moves.json"
_ABANDONED_SECONDS = 7 * 24 * 3600

# What describes an old file would misdescribe the new one: statistics, overviews, masks, indexes.
_STALE_AFTER_NAME = (
    *(".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf"),
    *("-wal", "-shm", "-journal"),
)
_STALE_AFTER_STEM = {
    ".asc": (".prj",),
    ".bil": (".prj", ".stx"),
    ".csv": (".csvt",),
    ".img": (".rrd", ".ige", ".rde"),
    ".shp": (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".tif": (".tfw",),
    ".tiff": (".tfw",),
}


class Stage:
    """The hidden folders of one run. Its `token` names them, so that QGIS can find them too."""

    def __init__(self, outputs: Mapping[str, str], token: str) -> None:
        self._destinations = output_files(outputs)
        self._hidden, self._aside = _PREFIX + token, _ASIDE_PREFIX + token
        self._protected: Mapping[Path, str] = {}
        self.folders = sorted({self._folder(path) for path in self._destinations.values()})

    def open(self, protected: Mapping[Path, str]) -> dict[str, str]:
        """Make the hidden folders, and return the file to write for each output.

        `protected` maps the files that must survive to the names of their layers.
        """
        self._protected = protected
        staged = {}
        for name, path in self._destinations.items():
            _require_unlocked(name, path)
            file = self._folder(path) / "new" / path.name
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                file.touch()
                file.unlink()
            except OSError as error:
                raise InputError(
                    f"{name} cannot be written to '{path}': {error.strerror}. "
                    "Choose another folder or name."
                ) from error
            staged[name] = str(file.parent if name == FIGURES else file)
        for folder in self.folders:
            _remove_abandoned(folder.parent)
        return staged

    def publish_or_set_aside(self) -> None:
        """Move the outputs into place, or else into a visible folder that the error names."""
        for folder in self.folders:
            for path in (folder / "new").iterdir():
                _flush(path)
        try:
            self.publish()
        except SpatialBvsError as error:
            kept = " and ".join(f"'{self._set_aside(folder)}'" for folder in self.folders)
            raise SpatialBvsError(f"{error} The new results are complete, in {kept}.") from error

    def publish(self) -> None:
        """Move everything into place. If this fails, `discard` puts everything back."""
        try:
            plans = {folder: self._plan(folder) for folder in self.folders}
            for folder, moves in plans.items():
                (folder / "old").mkdir()
                (folder / "draft").write_text(json.dumps(moves), encoding="utf-8")
                (folder / "draft").replace(folder / _JOURNAL)
            for folder, moves in plans.items():
                for source, target in moves:
                    os.replace(folder.parent / source, folder.parent / target)
        except OSError as error:
            name = Path(error.filename or "an output").name
            raise SpatialBvsError(
                f"Could not put '{name}' in place: {error.strerror}. Earlier outputs are as they "
                "were. If the file is open, in QGIS or elsewhere, close it or choose another name."
            ) from error
        for folder in self.folders:
            (folder / _JOURNAL).unlink()

    def discard(self) -> None:
        """Undo unfinished moves and remove the hidden folders. Safe to repeat."""
        for folder in self.folders:
            _remove(folder)

    def _set_aside(self, folder: Path) -> Path:
        """Put the earlier outputs back, and return the visible folder that now has the new ones."""
        _undo_moves(folder)
        aside = folder.parent / self._aside
        try:
            (folder / "new").rename(aside)
        except OSError:  # a virus scanner is reading one of the files
            shutil.copytree(folder / "new", aside)
        return aside

    def _folder(self, destination: Path) -> Path:
        """Return the hidden folder beside a destination."""
        return Path(os.path.realpath(destination.parent)) / self._hidden

    def _plan(self, folder: Path) -> list[tuple[str, str]]:
        """List the moves, from the destinations' folder: the old files out, then the new in."""
        written = sorted(path.name for path in (folder / "new").iterdir())
        for name in written:
            problem = why_precious(folder.parent / name, self._protected)
            if problem:
                raise InputError(
                    f"An output needs the file '{folder.parent / name}', but {problem}"
                )
        outdated = [old for new in written for old in _stale(new)]
        if CAPTIONS in written:  # or two runs' figures would be mixed
            outdated += earlier_figures(folder.parent)
        replaced = [
            name
            for name in sorted({*written, *outdated})
            if os.path.isfile(folder.parent / name)
            and not why_precious(folder.parent / name, self._protected)
        ]
        return [
            *((name, f"{self._hidden}/old/{name}") for name in replaced),
            *((f"{self._hidden}/new/{name}", name) for name in written),
        ]


def _require_unlocked(output: str, path: Path) -> None:
    """Refuse an output if its file, or a sidecar that must go with it, is open elsewhere."""
    for name in (path.name, *_stale(path.name)):
        if is_locked(path.with_name(name)):
            raise InputError(
                f"{output} cannot be written to '{path}': '{name}' is open in QGIS or in another "
                "program. Remove its layer from the project, close the file, or choose another "
                "name."
            )


def _flush(path: Path) -> None:
    """Force a file onto the disk. Some disks admit only now that they are full."""
    with suppress(PermissionError), open(path, "rb+") as file:  # moving it will report a lock
        os.fsync(file.fileno())


def _stale(name: str) -> Iterator[str]:
    """Yield the names of the sidecars that must go when a file is replaced."""
    stem, extension = os.path.splitext(name)
    yield from (name + ending for ending in _STALE_AFTER_NAME)
    yield from (stem + ending for ending in _STALE_AFTER_STEM.get(extension.lower(), ()))


def _remove(folder: Path) -> None:
    _undo_moves(folder)
    shutil.rmtree(folder, ignore_errors=True)


def _undo_moves(folder: Path) -> None:
    """Reverse those moves of a hidden folder's journal that were made, if it has one."""
    journal = folder / _JOURNAL
    if os.path.exists(journal):
        try:
            for move in reversed(json.loads(journal.read_text(encoding="utf-8"))):
                source, target = (folder.parent / name for name in move)
                if os.path.lexists(target) and not os.path.lexists(source):
                    os.replace(target, source)
        except OSError as error:
            raise SpatialBvsError(
                f"Could not put the earlier outputs back: {error.strerror}. They are in "
                f"'{folder / 'old'}'."
            ) from error
        journal.unlink()


def _remove_abandoned(parent: Path) -> None:
    """Clear what a power cut left long ago, unless it holds earlier outputs."""
    for folder in parent.glob(_PREFIX + "*"):
        with suppress(OSError):
            touched = max(path.stat().st_mtime for path in (folder, *folder.rglob("*")))
            if time.time() - touched > _ABANDONED_SECONDS and not (folder / _JOURNAL).exists():
                shutil.rmtree(folder)
