"""Keeping passwords out of the record. It imports nothing heavy, so QGIS may use it too."""

from __future__ import annotations

import re

_HIDDEN_ITEM = r"(?:\b|[?&][\w-]*)(?:password|pwd|token|key|secret|credential|sig|signature)"
_SECRETS = (
    (re.compile(rf"(?i)({_HIDDEN_ITEM})=('[^']*'|[^\s&'\"\\]+)"), r"\1=***"),
    (re.compile(r"://[^/\s:@]+:[^/\s@]+@"), "://***@"),
)


def without_secrets(text: str) -> str:
    """Outputs get passed around, and the address of a remote layer may hold a password."""
    for pattern, replacement in _SECRETS:
        text = pattern.sub(replacement, text)
    return text
