"""Messages name parameters as scripts do. This adds what the dialog calls them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

# By parameter: its label, and then the labels of its choices, if it has any.
DialogLabels = Mapping[str, Sequence[str]]

# What must stay whole: text in quotes, and a traceback.
_QUOTED = r"""(?<!\w)'.*?'(?!\w)|"[^"\n]*"|Traceback \(most[\s\S]*"""
# A parameter's name, where it is no part of a longer word or of a path.
_ALONE = r"(?<![\w/\\.-])(?P<name>{})(?![\w/\\]|\.\w)"
# What may follow the name: "=5", " to 2" or " (0.9)".
_VALUE = r"""(?:(?P<setting>=(?:"[^"\n]*"|[^\s,;]*\w))| to (?P<choice>\d+)\b(?!\.\d)"""
_VALUE += r"| \((?P<given>[\d.]+)\))?"


def with_labels(message: str, labels: DialogLabels, layers: Sequence[str] = ()) -> str:
    """Put the dialog's label beside each parameter that a message names.

    Quoted text, paths, the names of `layers` and settings that are ready to paste stay whole.
    """
    if not labels:
        return message
    names = (
        rf"(?<!\w){re.escape(name)}(?![\w=])" for name in sorted(layers, key=len)[::-1] if name
    )
    parameter = _ALONE.format("|".join(map(re.escape, labels))) + _VALUE

    def labelled(match: re.Match[Any]) -> str:
        """Rewrite one match, unless it is among what must stay whole."""
        if not match["name"]:
            return str(match[0])
        label, *choices = labels[match["name"]]
        label = re.sub(r" \([^()]*\)$", "", label)  # without a remark in brackets
        if match["setting"]:
            return f'{match[0]} ("{label}" in the dialog)'
        if match["given"]:
            return f'"{label}" ({match["name"]}, now {match["given"]})'
        text, index = f'"{label}" ({match["name"]})', match["choice"]
        if index and int(index) < len(choices):
            return f'{text} to "{choices[int(index)]}" ({index})'
        return f"{text} to {index}" if index else text

    return re.sub("|".join([_QUOTED, *names, parameter]), labelled, message)
