"""Differences of cumulative amounts, for cells listed in order of origin and dev."""

import numpy as np

from actuframe.arrays import Bools, Floats, Ints


def follows_on(same_origin: Bools, dev: Ints) -> Bools:
    """Whether each cell but the first is one period after the cell listed before it."""
    return np.asarray(same_origin & (dev[1:] - dev[:-1] == 1))


def increments(cumulative: Floats, dev: Ints, follows: Bools) -> Floats:
    """Each cell less the one before; unknown where that one is."""
    change = np.empty_like(cumulative)
    np.subtract(cumulative[1:], cumulative[:-1], out=change[1:])
    first = np.flatnonzero(np.concatenate(([True], ~follows)))
    change[first] = np.where(dev[first] == 1, cumulative[first], np.nan)
    return change
