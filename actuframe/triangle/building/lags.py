"""Telling whether a column of lags counts periods from 0, periods from 1, or months."""

import numpy as np

from actuframe.arrays import Ints
from actuframe.errors import ActuframeError

DEV_BASES = ("from_0", "from_1", "months")


def infer_basis(name: str, lags: Ints, dev_months: int) -> str:
    """The basis of these distinct, ascending lags. Raise if they could be read two ways."""
    gaps = np.diff(lags)
    first = int(lags[0])
    if dev_months > 1:
        # Two lags that begin at 0 or 1 are more likely sparse periods than ages.
        many = len(lags) > 2 or (len(lags) == 2 and first > 1)
        if (many and not (gaps % dev_months).any()) or (first and not (lags % dev_months).any()):
            return "months"
        if many and gaps.min() >= 3:
            shown = ", ".join(map(str, lags[:5]))
            raise ActuframeError(
                f"The lags in {name!r} ({shown}) look like months, but do not come in steps of "
                f"{dev_months}. Pass the dev_grain= that they have, or say what they count with "
                f"dev_basis='from_0', 'from_1' or 'months'."
            )
    return "from_0" if first == 0 else "from_1"
