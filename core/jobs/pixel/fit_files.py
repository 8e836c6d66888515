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
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import RasterSource, file_in, is_remote
from ...record.kept_files import kept_input
from ...record.metadata import output_name, read_record
from ...record.passwords import HIDDEN, shown_address

_WINDOWS_PATH = re.compile(r"[A-Za-z]:|\\\\")


class FitFiles:
    """Finds the files of the run that made `output`, even if they have moved together.

    `role` is that output's name, such as "SLOPE". `notes` are for the user.
    """

    def __init__(
        self,
        output: FileLayer,
        loaded_files: Sequence[str] = (),
        remote_layers: Sequence[RasterSource] = (),
    ) -> None:
        self.output, self._loaded_files, self._remote_layers = output, loaded_files, remote_layers
        self.role, self.record = output_name(output), read_record(output.metadata)
        self.notes: list[str] = []
        self._folder = os.path.dirname(output.source.path)
        # A folder of results may have come from another system.
        is_from_windows = any(map(_WINDOWS_PATH.match, self.record.places.values()))
        self._paths = ntpath if is_from_windows else posixpath

    def sibling(self, role: str) -> FileLayer | None:
        """Open another output of the same fit, unless it is gone or a later fit has replaced it."""
        for path in self.candidates(role):
            with suppress(InputError):
                layer = FileLayer(RasterSource(path, os.path.basename(path)))
                is_same_fit = not self.record.differences(read_record(layer.metadata))
                if is_same_fit and output_name(layer) == role:
                    return layer
        return None

    def candidates(self, role: str) -> list[str]:
        """List the existing files that could be another output."""
        written = self.record.places.get(role, "")
        kept = os.path.join(self._folder, self._paths.basename(written))
        moved = self._moved_along(written), kept
        paths = self.output.source.path, written, *moved, *self._loaded_files
        return list(filter(os.path.isfile, paths))

    def sources(self, role: str) -> tuple[RasterSource, ...]:
        """Return the inputs of one role, such as "covariates", with the places they have now."""
        return tuple(
            replace(source, path=self._address(source))
            for source in self.record.asked.sources(role)
        )

    def _address(self, source: RasterSource) -> str:
        """Find an input's path. What the record hides of a remote one comes from the project."""
        if not (is_remote(source.path) and HIDDEN in source.path):
            return self._located(source.path, source.name)
        alike = [each for each in self._remote_layers if shown_address(each.path) == source.path]
        named = [each.path for each in alike if each.name == source.name]
        if not named:
            raise InputError(
                f"The input '{source.name}' is on a server, and outputs keep no passwords. Add it "
                "to the project under that name, and click again."
            )
        return named[0]

    def _located(self, path: str, name: str) -> str:
        """Find a local input among the kept copies, at its old place, or where it has moved to."""
        file = file_in(path)
        is_local = os.path.isabs(file) or self._paths.isabs(file)
        if not is_local or file.startswith("/vsi"):  # opening it will tell
            return path
        kept = kept_input(self._folder, file)
        found = next(filter(os.path.exists, (kept, file, self._moved_along(file))), None)
        if found is None:
            raise InputError(
                f"The input '{name}' is no longer at '{file}'. It was moved, renamed or deleted. "
                "Put it back, or run the fit again."
            )
        own = self.output.source.path
        if found not in (file, kept):
            self._note("The fit's files have moved together, and were read from their new place.")
        elif os.path.isfile(own) and os.path.getmtime(found) > os.path.getmtime(own):
            self._note(
                f"The file of '{name}' was saved after the fit. If its values changed, these are "
                "not the points that were fitted: run the fit again."
            )
        return path.replace(file, found)

    def _moved_along(self, path: str) -> str:
        """Return where a file would be if it had moved together with this output."""
        with suppress(KeyError, ValueError):  # no record, or another drive
            relative = self._paths.relpath(path, self._paths.dirname(self.record.places[self.role]))
            parts = self.output.source.path, os.pardir, *relative.split(self._paths.sep)
            return os.path.normpath(os.path.join(*parts))
        return ""

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
