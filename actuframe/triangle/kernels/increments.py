"""Differences of cumulative amounts, for cells listed in order of origin and dev."""

import numpy as np

from actuframe.arrays import Bools, Floats, Ints
from actuframe.arrays.groups import changes


def follows_on(dev: Ints, *origin: Ints) -> Bools:
    """Whether each cell but the first is one period after the cell listed before it.

    `origin` is the columns that tell one origin of one segment from another.
    """
    return np.asarray(~changes(*origin) & (dev[1:] - dev[:-1] == 1))


def increments(cumulative: Floats, dev: Ints, follows: Bools) -> Floats:
    """Each cell less the one before; unknown where that one is."""
    change = np.empty_like(cumulative)
    np.subtract(cumulative[1:], cumulative[:-1], out=change[1:])
    change[0] = np.nan
    np.copyto(change[1:], np.nan, where=~follows)
    np.copyto(change, cumulative, where=dev == 1)
    return change
