"""From any output of a run to its other outputs and its inputs, by way of its record."""

from __future__ import annotations

import ntpath
import os
import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...errors import InputError
from ...raster.reading.layer import Layer
from ...raster.reading.sources import RasterSource, file_in
from ...record.metadata import output_name, read_record

_WINDOWS_PATH = re.compile(r"[A-Za-z]:|\\\\")


class FitFiles:
    """Finds them, even if they have moved together. `notes` are for the user."""

    def __init__(self, output: Layer, loaded_files: Sequence[str] = ()) -> None:
        self.output, self._loaded_files = output, loaded_files
        self.role, self.record = output_name(output), read_record(output.metadata)
        self.notes: list[str] = []
        # A folder of results may have come from another system.
        is_from_windows = any(map(_WINDOWS_PATH.match, self.record.places.values()))
        self._paths = ntpath if is_from_windows else posixpath

    def sibling(self, role: str) -> Layer | None:
        """Another output of the same fit. A file that a later fit has replaced is none."""
        written = self.record.places.get(role, "")
        paths = self.output.source.path, written, self._moved_along(written), *self._loaded_files
        for path in filter(os.path.isfile, paths):
            with suppress(InputError):
                layer = Layer(RasterSource(path, os.path.basename(path)))
                is_same_fit = not self.record.differences(read_record(layer.metadata))
                if is_same_fit and output_name(layer) == role:
                    return layer
        return None

    def sources(self, role: str) -> tuple[RasterSource, ...]:
        return tuple(
            replace(source, path=self._located(source.path, source.name))
            for source in self.record.asked.sources(role)
        )

    def _located(self, path: str, name: str) -> str:
        file = file_in(path)
        is_local = os.path.isabs(file) or self._paths.isabs(file)
        if not is_local or file.startswith("/vsi"):  # opening it will tell
            return path
        found = next(filter(os.path.exists, (file, self._moved_along(file))), None)
        if found is None:
            raise InputError(
                f"The input '{name}' is no longer at '{file}'. It was moved, renamed or deleted. "
                "Put it back, or run the fit again."
            )
        own = self.output.source.path
        if found != file:
            self._note("The fit's files have moved together, and were read from their new place.")
        elif os.path.isfile(own) and os.path.getmtime(file) > os.path.getmtime(own):
            self._note(
                f"The file of '{name}' was saved after the fit. If its values changed, these are "
                "not the points that were fitted: run the fit again."
            )
        return path.replace(file, found)

    def _moved_along(self, path: str) -> str:
        """Where a file is if it has moved together with this output."""
        with suppress(KeyError, ValueError):  # no record, or another drive
            relative = self._paths.relpath(path, self._paths.dirname(self.record.places[self.role]))
            parts = self.output.source.path, os.pardir, *relative.split(self._paths.sep)
            return os.path.normpath(os.path.join(*parts))
        return ""

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
