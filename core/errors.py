"""Errors whose text is written for the user: what arrived, what was needed, what to do."""


class SpatialBvsError(Exception):
    """A failure that is shown as it stands, without a traceback."""


class InputError(SpatialBvsError, ValueError):
    """The data or the settings cannot be used."""


class Cancelled(SpatialBvsError):
    """The user stopped the run."""


class SpatialBvsWarning(UserWarning):
    """Why a result of the array API may mislead."""
