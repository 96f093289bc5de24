"""Rows that share a cell: summed when `by=` rolls segments up, and otherwise refused."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import polars as pl

from actuframe.arrays import Floats
from actuframe.arrays.floats import without_residue
from actuframe.arrays.groups import Groups
from actuframe.errors import DataError, warn
from actuframe.frames.checks import counted, describe_row, quoted
from actuframe.frames.segments import find_segments


def roll_up(
    table: pl.DataFrame,
    amounts: Floats,
    rows: Groups,
    cells: Groups,
    keys: Sequence[str],
    parts: Sequence[str],
    float_parts: Sequence[str],
) -> Floats:
    """The sum in each cell, over the segments that the columns `parts` tell apart.

    A sum is known only if every part that has its origin is known in that cell.
    """
    for names in (parts, [*parts, *float_parts]):
        part = find_segments([table[name] for name in names], len(table))[1]
        part_cells = Groups.of(cells.ids, part)
        if not part_cells.repeats:
            break
    else:
        reject_repeated_cells(table, part_cells, [*keys, *names])

    part_rows = Groups.of(rows.ids, part)
    parts_per_row = np.bincount(part_rows.one(rows.ids))
    incomplete = cells.counts() < parts_per_row[cells.one(rows.ids)]
    totals = without_residue(cells.sum(amounts), cells.sum(np.abs(amounts)))
    totals[incomplete] = np.nan
    if incomplete.any():
        first = int(cells.one(np.arange(len(table)))[incomplete.argmax()])
        warn(
            f"{counted(int(incomplete.sum()), 'cell')} left unknown by the roll-up: not every "
            f"{quoted(names)} has a row there "
            f"(first: {describe_row(table[[*keys, 'origin', 'dev']], first)})."
        )
    return totals


def reject_repeated_cells(table: pl.DataFrame, cells: Groups, keys: Sequence[str]) -> NoReturn:
    """Raise for the rows that share a cell."""
    repeated = cells.counts()[cells.ids] > 1
    example = describe_row(table[[*keys, "origin", "dev"]], int(repeated.argmax()))
    raise DataError(
        f"{counted(int(repeated.sum()), 'row')} repeat a cell (first: {example}), with the keys "
        f"taken to be {quoted(keys) or 'none'}. If a float column is a key, name all keys with "
        f"by=. Otherwise remove the duplicates, or sum raw rows with build()."
    )
