"""The `note` column in words, and the one warning that points to it."""

import numpy as np
import polars as pl

from actuframe.arrays import Bools, Floats, Ints
from actuframe.errors import warn
from actuframe.frames.segments import Segments
from actuframe.triangle.kernels.notes import DEV_SHIFT, EXPLAINS_A_NULL, Note, noted

_WORDS = {
    Note.NO_AMOUNT: "an origin has no known amount",
    Note.NO_STEPS: "there is no development to estimate a factor from",
    Note.NO_FACTOR: "no data for the factor from dev {dev} (pass missing_factor= or factors=)",
    Note.NOT_SELECTED: "factors= has no factor from dev {dev}",
    Note.NO_TAIL: "no tail curve fits, as the factors above 1 are too few or do not decay",
    Note.NO_SIGMA: "too few link ratios to estimate or extrapolate sigma at dev {dev}",
    Note.NO_SIGMA_HERE: "too few link ratios to estimate or extrapolate sigma",
    Note.NO_EXTRAPOLATED_ERROR: (
        "the errors of a factor without data cannot be extrapolated "
        "(for a tail, pass tail_sigma= and tail_se=)"
    ),
    Note.OVERFLOW: "the result is too large for floating-point numbers",
    Note.UNKNOWN_CELL: "the cell is unknown",
    Note.UNKNOWN_INCREMENT: "the cell before is unknown",
    Note.ALL_ZERO: "the segment is zero throughout",
    Note.ZERO_LATEST: "a latest amount of 0 develops to 0",
    Note.NEGATIVE_LATEST: "a latest amount is negative",
    Note.STALE: "a latest amount may be out of date, as a younger origin is as far on",
    Note.ONE_PERIOD: "the segment has one development period, so no development is seen",
    Note.SHORT: "development ends early, as the oldest origins are zero throughout",
    Note.ASSUMED: "missing_factor= stands in for a factor without data",
    Note.NEGATIVE_AMOUNTS: "a factor rests on negative cumulative amounts",
    Note.LEFT_OUT_OF_AVERAGE: "pairs that start at 0 are left out of the simple average",
    Note.LEFT_OUT_OF_SIGMA: "pairs that start at or below 0 are left out of sigma",
    Note.MACK_RULE_INSTEAD: "Mack's rule extrapolates sigma, as no log-linear trend is significant",
    Note.TAIL_STOPPED: "the tail is 1, as the last factors are not above 1",
    Note.TAIL_OVERLAPS: "the tail curve runs from the last factor above 1, before the data ends",
    Note.TAIL_UNSETTLED: "the fitted tail is above 2 or depends much on tail_periods=",
    Note.TAIL: "tail",
}


def without_overflow(columns: dict[str, Floats], notes: Ints) -> Bools:
    """Null infinite results, give each unexplained null a note, and say which rows have a null."""
    null = np.zeros(len(notes), dtype=bool)
    for values in columns.values():
        if not (finite := np.isfinite(values)).all():
            values[~finite] = np.nan
            null |= ~finite
    if null.any():
        notes |= noted(null & (notes & int(EXPLAINS_A_NULL) == 0), Note.OVERFLOW)
    return null


def note_column(notes: Ints) -> pl.Series:
    """The notes in words; null where there is none."""
    rows = np.flatnonzero(notes)
    if not len(rows):
        return pl.Series("note", [None], pl.String).new_from_index(0, len(notes))
    distinct, place = np.unique(notes[rows], return_inverse=True)
    text = np.zeros(len(notes), dtype=np.int64)
    text[rows] = place + 1
    return pl.Series("note", [None, *map(_in_words, distinct.tolist())]).gather(text)


def warn_of_nulls(segments: Segments, segment: Ints, null: Bools, notes: Ints) -> None:
    """Warn once if any row, of the given segments, is null."""
    if not null.any():
        return
    first = int(null.argmax())
    reason = _in_words(int(notes[first]) & (int(EXPLAINS_A_NULL) | -1 << DEV_SHIFT))
    if segments.size == 1:
        warn(f"Some results are null: {reason}. See the 'note' column.")
    else:
        warn(
            f"{len(np.unique(segment[null])):,} of {segments.size:,} segments have null results "
            f"(first: {segments.describe(int(segment[first]))}: {reason}). See the 'note' column."
        )


def _in_words(bits: int) -> str:
    words = "; ".join(words for note, words in _WORDS.items() if bits & note.value)
    return words.format(dev=bits >> DEV_SHIFT)
