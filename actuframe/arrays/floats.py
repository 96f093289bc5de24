"""Floating-point arithmetic in which zero and "unknown" (NaN) keep their meaning."""

import numpy as np

from actuframe.arrays import Floats, Ints

# Relative size of the error that sums and ratios of doubles pick up, with room to spare.
ROUNDING = 1e-13


def divide_or_nan(numerator: Floats, denominator: Floats | Ints) -> Floats:
    """The quotient, or NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def without_residue(total: Floats, gross: Floats) -> Floats:
    """Make a sum exactly zero where its terms cancel; `gross` sums their absolute values.

    A payment and its reversals (0.1 + 0.2 - 0.3) would otherwise leave a cell of 5e-17,
    and a link ratio of 1e18 out of it.
    """
    return np.where(np.abs(total) <= ROUNDING * gross, 0.0, total)
