"""From any output of a fit to its other outputs and its inputs, by way of its metadata."""

from __future__ import annotations

import ntpath
import os
import posixpath
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...errors import InputError
from ...raster.reading.layer import Layer
from ...raster.reading.sources import BandNodata, RasterSource, file_in
from ..provenance import COMMAND_KEY, INPUTS_KEY, OUTPUT_KEY, SETTINGS_KEY, recorded

_WINDOWS_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WINDOWS_PATH = re.compile(r"=([A-Za-z]:|\\)\\")


class FitRecord:
    """What an output says of the run that made it. `notes` are for the user."""

    def __init__(self, output: Layer, loaded_files: Sequence[str] = ()) -> None:
        self.output, self._loaded_files = output, loaded_files
        self.inputs, self.settings = _identity(output)
        self.role = output.metadata.get(OUTPUT_KEY, "")
        self.notes: list[str] = []
        command = output.metadata.get(COMMAND_KEY, "")
        # A folder of results may have come from another system.
        self._paths = ntpath if _WINDOWS_PATH.search(command) else posixpath
        self._written = _command_values(command, self._paths is ntpath)

    @property
    def is_fit(self) -> bool:
        return "response" in self.inputs and "posterior" not in self.inputs

    @property
    def is_significance_map(self) -> bool:
        return "slope_psd" in self.inputs

    def item(self, key: str) -> dict[str, Any]:
        return recorded(self.output.metadata, key)

    def sibling(self, role: str) -> Layer | None:
        """Another output of the same fit. A file that a later fit has replaced is none."""
        written = self._written.get(role, "")
        paths = self.output.source.path, written, self._moved_along(written), *self._loaded_files
        for path in filter(os.path.isfile, paths):
            with suppress(InputError):
                layer = Layer(RasterSource(path, os.path.basename(path)))
                is_same_fit = _identity(layer) == (self.inputs, self.settings)
                if is_same_fit and layer.metadata.get(OUTPUT_KEY) == role:
                    return layer
        return None

    def sources(self, key: str) -> tuple[RasterSource, ...]:
        found = self.inputs.get(key, [])
        return tuple(map(self._source, found if isinstance(found, list) else [found]))

    def _source(self, fields: Mapping[str, Any]) -> RasterSource:
        nodata = (
            BandNodata(each["band"], each["use_file_value"], tuple(map(tuple, each["ranges"])))
            for each in fields["nodata"]
        )
        path = self._located(fields["path"], fields["name"])
        return RasterSource(path, fields["name"], tuple(fields["bands"]), fields["crs"], (*nodata,))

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
            relative = self._paths.relpath(path, self._paths.dirname(self._written[self.role]))
            parts = self.output.source.path, os.pardir, *relative.split(self._paths.sep)
            return os.path.normpath(os.path.join(*parts))
        return ""

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _identity(output: Layer) -> tuple[dict[str, Any], dict[str, Any]]:
    return recorded(output.metadata, INPUTS_KEY), recorded(output.metadata, SETTINGS_KEY)


def _command_values(command: str, is_from_windows: bool) -> dict[str, str]:
    words = list(map("".join, _WINDOWS_WORD.findall(command)))
    if not is_from_windows:
        try:
            words = shlex.split(command)
        except ValueError:  # some formats cut long metadata short
            words = []
    return dict(word.partition("=")[::2] for word in words)
