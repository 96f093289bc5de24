"""What actuframe raises and warns."""

import inspect
import warnings
from pathlib import Path

__all__ = ["ActuframeError", "ActuframeWarning", "DataError"]

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


class ActuframeError(ValueError):
    """A call that cannot be carried out; the message says what to change."""


class DataError(ActuframeError):
    """The call is sound, but rows of the frame are not."""


class ActuframeWarning(UserWarning):
    """A result that needs a second look, such as a segment that could not be estimated."""


def warn(message: str) -> None:
    """Issue an `ActuframeWarning` that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ActuframeWarning, stacklevel=level)
