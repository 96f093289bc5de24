"""A batch of triangles as the kernels take it, and reserves as they give them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from actuframe.arrays import Bools, Floats, Ints

ScalarT = TypeVar("ScalarT", bound=np.generic)


@dataclass(frozen=True)
class Triangles:
    """Origins are in order; a segment with fewer than the rest is padded with empty ones."""

    cumulative: Floats  # (dev, origin, segment)
    present: Bools  # (origin, segment): not padding
    last: Ints  # (origin, segment): dev index of the latest known cell
    latest: Floats  # (origin, segment): NaN if no cell is known, 0 for padding

    @cached_property
    def _latest_places(self) -> Ints:
        segments = self.last.shape[1]
        return np.asarray(self.last * segments + np.arange(segments))

    def at_latest(self, by_dev: NDArray[ScalarT]) -> NDArray[ScalarT]:
        """Values (dev, segment) looked up at each origin's latest dev."""
        return np.asarray(by_dev.take(self._latest_places))

    def sum_by_latest(self, by_origin: Floats, devs: int) -> Floats:
        """Values (origin, segment) summed into (dev, segment) at each origin's latest dev."""
        segments = by_origin.shape[1]
        sums = np.bincount(self._latest_places.ravel(), by_origin.ravel(), devs * segments)
        return sums.astype(np.float64, copy=False).reshape(devs, segments)


@dataclass(frozen=True)
class Reserves:
    """Result columns, each (origin, segment), or each (segment,) for totals."""

    amounts: dict[str, Floats]
    notes: Ints
    labels: dict[str, Ints] = field(default_factory=dict)  # codes into a column's list of words
