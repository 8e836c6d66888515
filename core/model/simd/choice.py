"""Whether this Python has a numba that can run the kernels."""

from __future__ import annotations

import importlib
import importlib.util
import os
import textwrap

from ...version import NO_NUMBA_VARIABLE, NUMBA_CRASHED, OLDEST_NUMBA, release_numbers


def why_not_numba() -> str:
    """Try numba on a small kernel. Return why it cannot be used, for the user, or "" if it can."""
    if os.environ.get(NO_NUMBA_VARIABLE) == NUMBA_CRASHED:
        return "numba crashed when it was loaded"
    if os.environ.get(NO_NUMBA_VARIABLE):
        return f"numba is switched off by {NO_NUMBA_VARIABLE}"
    try:
        if importlib.util.find_spec("numba") is None:
            return "numba is not installed"
        found = importlib.import_module("numba").__version__
        if release_numbers(found) < OLDEST_NUMBA:
            return f"numba {found} is too old"
        importlib.import_module(".compiled.trial", __package__).run_trial()
    except Exception as error:  # one built for another numpy or system fails in many ways
        return f"numba does not work ({textwrap.shorten(_with_causes(error), 400)})"
    return ""


def _with_causes(error: BaseException) -> str:
    """Join an error's text to those of its causes, where llvmlite hides the system's reason."""
    cause = error.__cause__ or error.__context__
    return f"{_with_causes(cause)}; {error}" if cause else str(error) or type(error).__name__
