"""The start of a helper process, which computes tiles for a worker that has no numba."""

from __future__ import annotations

from .protocol import take_pipes


def main(_option: str) -> None:
    pipes = take_pipes()
    from ..model.executors.helpers import serve

    serve(*pipes)
