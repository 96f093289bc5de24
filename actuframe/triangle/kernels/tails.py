"""Tail factors from a curve through the age-to-age factors."""

import numpy as np

from actuframe.arrays import Floats, Ints
from actuframe.arrays.floats import ROUNDING
from actuframe.triangle.kernels.lines import LogLine, dev_numbers
from actuframe.triangle.kernels.notes import Note, noted

# log(f - 1) is taken to be a straight line in this function of dev.
CURVES = {"exponential": np.positive, "inverse_power": np.log}

# After this many closing factors at or below 1, upward development has stopped.
_STOPPED_AFTER = 3


def excess_over_one(factor: Floats) -> Floats:
    """The excess f - 1, or 0 where that is only rounding error."""
    return np.where(np.abs(factor - 1) <= ROUNDING, 0.0, factor - 1)


def fitted_tail(factor: Floats, steps: Ints, curve: str, periods: int) -> tuple[Floats, Ints]:
    """The tail (segment,) and its notes, from each segment's first `steps` factors.

    The curve goes through the factors above 1, and is multiplied out over `periods` periods from
    the last of them.
    """
    dev, scale = dev_numbers(len(factor)), CURVES[curve]
    excess = np.where(dev <= steps, excess_over_one(factor), np.nan)
    line = LogLine.fit(scale(dev), excess)
    last_above = np.where(excess > 0, dev, 0).max(axis=0)
    flat = ((dev > last_above) & (excess <= 0)).sum(axis=0)
    stopped = (flat >= _STOPPED_AFTER) | ((flat == steps) & (steps > 0))

    tail = np.where(line.slope < 0, 1.0, np.nan)
    for ahead in range(1, periods + 1):
        tail *= 1 + line.at(scale(steps - flat + float(ahead)))
    fitted = np.isfinite(tail) & ~stopped
    unsettled = line.at(scale(steps - flat + float(periods))) * periods > 0.5 * np.log(tail)
    notes = (
        noted(stopped, Note.TAIL_STOPPED)
        | noted(~fitted & ~stopped, Note.NO_TAIL)
        | noted(fitted & (flat > 0), Note.TAIL_OVERLAPS)
        | noted(fitted & (unsettled | (tail > 2)), Note.TAIL_UNSETTLED)
    )
    return np.where(stopped, 1.0, np.where(fitted, tail, np.nan)), notes
