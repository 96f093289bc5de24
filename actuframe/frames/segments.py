"""Segments: which columns are keys, and which segment each row belongs to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuframe.arrays import Bools, Ints
from actuframe.arrays.groups import Groups, combine, ranks, run_ids, run_offsets
from actuframe.frames.checks import describe_row


def infer_keys(is_float: Mapping[str, bool], reserved: Collection[str]) -> list[str]:
    """The keys of a frame that we made: all columns that are neither reserved nor floats."""
    return [name for name, floats in is_float.items() if not floats and name not in reserved]


@dataclass(frozen=True)
class Segments:
    """The distinct keys of a frame, sorted with nulls first."""

    keys: list[pl.Series]  # one value per segment
    size: int

    def take(self, segments: Ints) -> list[pl.Series]:
        """The key columns for rows in the given segments."""
        return [
            key.new_from_index(0, len(segments)) if _is_constant(key) else key.gather(segments)
            for key in self.keys
        ]

    def describe(self, segment: int) -> str:
        """A segment's keys, for a message."""
        return describe_row(pl.DataFrame(self.keys), segment)


def find_segments(keys: Sequence[pl.Series], height: int) -> tuple[Segments, Ints]:
    """The segments of a frame with these key columns, and the segment of each row."""
    keys = [key.fill_nan(None) if key.dtype.is_float() else key for key in keys]
    # Rows mostly come in runs of one segment, and then only each run's first row needs ranking.
    changes = np.zeros(height - 1, dtype=bool)
    varying = []
    for key in keys:
        changed = _changes(key)
        if changed.any():
            changes |= changed
            varying.append(key)
    offsets = run_offsets(changes)
    heads = offsets[:-1]
    if not varying:
        return Segments([key.head(1) for key in keys], 1), run_ids(offsets)
    groups = Groups.of(combine(*(sort_codes(key.gather(heads)) for key in varying)))
    segments = Segments([key.gather(groups.one(heads)) for key in keys], groups.size)
    return segments, np.repeat(groups.ids, np.diff(offsets))


def sort_codes(column: pl.Series) -> Ints:
    """Small non-negative integers that sort as the column does, nulls first."""
    if isinstance(column.dtype, pl.Categorical):
        column = column.cast(pl.String)
    if column.dtype == pl.String:
        column = column.cast(pl.Enum(column.unique().drop_nulls().sort()))
    if isinstance(column.dtype, pl.Enum):
        return (column.to_physical().cast(pl.Int64) + 1).fill_null(0).to_numpy()
    if column.dtype in (pl.Int64, pl.Int32, pl.Date) and not column.has_nulls():
        return ranks(column.to_physical().to_numpy())
    return column.rank("dense").cast(pl.Int64).fill_null(0).to_numpy()


def order_codes(column: pl.Series) -> Ints:
    """Integers that sort as a column without nulls does; its own, where it has them."""
    if column.dtype in (pl.Int64, pl.Int32, pl.Date, pl.Datetime):
        return column.to_physical().to_numpy()
    return sort_codes(column)


def comparable(left: pl.Series, right: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The same key from two frames, in one type that they can be joined on."""
    if left.dtype == right.dtype:
        return left, right
    if left.dtype.is_integer() and right.dtype.is_integer():
        return left.cast(pl.Int128), right.cast(pl.Int128)
    if left.dtype.is_numeric() and right.dtype.is_numeric():
        return left.cast(pl.Float64), right.cast(pl.Float64)
    return left.cast(pl.String), right.cast(pl.String)


def matching_rows(left: Sequence[pl.Series], right: Sequence[pl.Series]) -> tuple[Ints, Ints]:
    """Codes for the rows of two frames, equal where all their columns are; null equals null."""
    stacked = [pl.concat(comparable(one, other)) for one, other in zip(left, right, strict=True)]
    codes = find_segments(stacked, len(stacked[0]))[1]
    return codes[: len(left[0])], codes[len(left[0]) :]


def _changes(key: pl.Series) -> Bools:
    if key.dtype in (pl.Int64, pl.Int32) and not key.has_nulls():
        values = key.to_numpy()
        return np.asarray(values[1:] != values[:-1])
    if key.null_count() == len(key):
        return np.zeros(len(key) - 1, dtype=bool)
    return key[1:].ne_missing(key[:-1]).to_numpy()


def _is_constant(key: pl.Series) -> bool:
    return len(key) == 1 or not _changes(key).any()
