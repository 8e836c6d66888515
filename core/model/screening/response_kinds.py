"""Whether a response is an amount, a yes or no, or a share."""

from __future__ import annotations

from enum import Enum

from .profile import Histogram

_PILE = 0.01  # of the pixels
_NEAR_THE_END = 0.01


class ResponseKind(Enum):
    AMOUNT = "amount"
    YES_OR_NO = "yes or no"
    PROPORTION = "proportion"
    PERCENTAGE = "percentage"

    @property
    def ceiling(self) -> float | None:
        """The largest possible value. If there is one, the least is 0."""
        return {"amount": None, "percentage": 100.0}.get(self.value, 1.0)

    def describe(self, name: str) -> str:
        if self == ResponseKind.YES_OR_NO:
            return f"'{name}' is a yes (1) or no (0), so a slope is a change in its probability."
        return f"'{name}' is taken to be a {self.value}, which lies from 0 to {self.ceiling:g}."


def coding_warnings(name: str, values: Histogram) -> list[str]:
    """For a yes or no that is written in other numbers."""
    if len(values) != 2 or response_kind(values) != ResponseKind.AMOUNT:
        return []
    low, high = values.values
    return [
        f"The response '{name}' has only the values {low:.10g} and {high:.10g}, and is used as an "
        "amount. If they mean no and yes, a 0/1 layer gives probabilities: make "
        f'"{name}@1" = {high:.10g} in the Raster Calculator, and use that.'
    ]


def response_kind(values: Histogram) -> ResponseKind:
    """Many indices lie between 0 and 1 too, but they neither pile up at an end nor reach both."""
    if len(values) < 2 or values.values[0] < 0:
        return ResponseKind.AMOUNT
    low, high = values.values[[0, -1]]
    if (low, high) == (0, 1) and len(values) == 2:
        return ResponseKind.YES_OR_NO
    if (low, high) == (0, 100):
        return ResponseKind.PERCENTAGE
    at_the_ends = (low == 0) * values.counts[0] + (high == 1) * values.counts[-1]
    reaches_both = low < _NEAR_THE_END and high > 1 - _NEAR_THE_END
    if high <= 1 and (reaches_both or at_the_ends >= max(2, _PILE * values.pixels)):
        return ResponseKind.PROPORTION
    return ResponseKind.AMOUNT
