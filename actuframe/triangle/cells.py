"""The cells of a triangle frame as ordered arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from actuframe.arrays import Bools, Floats, Ints
from actuframe.arrays.groups import changes, run_ids, run_offsets
from actuframe.frames.coerce import from_floats
from actuframe.frames.segments import Segments
from actuframe.triangle.kernels.increments import follows_on, increments


@dataclass(frozen=True)
class Cells:
    """Cells in order of segment, origin and dev, each once. A row is one origin of one segment."""

    segments: Segments
    row_segment: Ints  # per row
    origins: pl.Series  # per row
    row_offsets: Ints  # the first cell of each row, and then the end
    dev: Ints  # per cell, like the rest
    amounts: Floats  # NaN for unknown
    age: pl.Series | None
    valuation: pl.Series | None

    @cached_property
    def row(self) -> Ints:
        """The row of each cell."""
        return run_ids(self.row_offsets)

    @cached_property
    def segment_offsets(self) -> Ints:
        """The first row of each segment, and then the end."""
        return run_offsets(changes(self.row_segment))

    @cached_property
    def segment_starts(self) -> Ints:
        """The first cell of each segment."""
        return self.row_offsets[self.segment_offsets[:-1]]

    @cached_property
    def follows(self) -> Bools:
        """Whether each cell but the first is the next period of the cell before it."""
        return follows_on(self.dev, self.row)

    @cached_property
    def latest_cell(self) -> Ints:
        """Each row's last known cell; its last cell if none is known."""
        last = self.row_offsets[1:] - 1
        if not np.isnan(self.amounts[last]).any():
            return last
        known = np.where(np.isnan(self.amounts), -1, np.arange(len(self.amounts)))
        latest = np.maximum.reduceat(known, self.row_offsets[:-1])
        return np.where(latest < 0, last, latest)

    def timing(self) -> list[pl.Series]:
        """`age` and `valuation`, as far as the frame has them."""
        return [column for column in (self.age, self.valuation) if column is not None]

    def labels(self, rows: Ints) -> list[pl.Series]:
        """The keys and `origin` of the given rows."""
        return [*self.segments.take(self.row_segment[rows]), self.origins.gather(rows)]

    def to_frame(self, cells: Ints | None = None) -> pl.DataFrame:
        """All cells, or the given ones, as a triangle frame."""
        cells = np.arange(len(self.dev)) if cells is None else cells
        incremental = increments(self.amounts, self.dev, self.follows)
        return pl.DataFrame(
            [
                *self.labels(self.row[cells]),
                pl.Series("dev", self.dev[cells]),
                *(column.gather(cells) for column in self.timing()),
                from_floats("incremental", incremental[cells]),
                from_floats("cumulative", self.amounts[cells]),
            ]
        )
