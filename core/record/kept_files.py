"""Where "Keep Results" puts a run's temporary inputs, and where Explain a Pixel looks for them."""

from __future__ import annotations

import os
import re


def kept_input(folder: str, path: str) -> str:
    """Return the path of an input's copy, among the results that are kept in `folder`.

    It keeps its own folder's name, because QGIS calls most temporary files OUTPUT.
    """
    return os.path.join(folder, "inputs", *re.split(r"[/\\]", path)[-2:])
