"""Placing records in time: each one's origin and valuation month, and the `as_of` of them all."""

from dataclasses import dataclass

import numpy as np

from actuframe.arrays import Ints
from actuframe.arrays.groups import tabulate
from actuframe.errors import ActuframeError, DataError
from actuframe.triangle import periods
from actuframe.triangle.building import plausibility
from actuframe.triangle.building.extract import Extract, Records
from actuframe.triangle.building.lags import infer_basis
from actuframe.triangle.periods import Grid


@dataclass(frozen=True)
class Timeline:
    """When each record happened. Records valued after `as_of_month` are to be left out."""

    grid: Grid
    start: Ints  # first month of the origin period
    month: Ints  # month of valuation
    day: Ints | None  # day of valuation, if the extract gives it
    as_of: int
    as_of_month: int

    def dev(self) -> Ints:
        """Each record's development period."""
        return self.grid.dev(self.start, self.month, self.as_of_month)

    def last_month(self, start: Ints, dev: Ints) -> Ints:
        """The month in which each cell's period ends."""
        return start + self.grid.age(dev, self.as_of_month) - 1


def place(extract: Extract, records: Records, dev_basis: str | None) -> Timeline:
    """Work out the timeline, refusing one that is impossible or too long."""
    grid, kind = extract.grid, extract.when.kind
    if extract.origin.kind == "year":
        start = grid.year_start(records.origin.astype(np.int32))
    else:
        start = tabulate(lambda day: grid.origin_start(periods.month_of(day)), records.origin)

    day = records.when if kind == "date" else None
    if kind == "date":
        month = periods.month_of(records.when)
    elif kind == "year":
        month = grid.year_start(records.when.astype(np.int32)) + 11
    else:
        month = _months_from_lags(extract, records, start, dev_basis)
    if (month < start).any():
        extract.reject_early_rows()

    as_of = extract.as_of
    if as_of is None:
        as_of = _default_as_of(extract, records, month, day)
    as_of_month = periods.month_number(as_of)
    plausibility.require_plausible_years(extract, records, start, month, as_of_month)
    if extract.as_of is None and not extract.cumulative:
        plausibility.warn_of_lone_last_year(extract, month)
    if day is not None and not extract.cumulative:
        if extract.as_of is None:
            plausibility.warn_of_part_period(extract, int(day.max()), as_of)
        elif as_of != periods.month_end(as_of_month):
            month = month + (day > periods.same_day_in(month, np.array([as_of])))
    if extract.when.span:
        whole_month = as_of == periods.month_end(as_of_month)
        advice = "Pass a year_end= or as_of= that falls at the end of one, or give dates."
        if not whole_month:
            raise ActuframeError(f"as_of= falls within a period of {extract.when.name!r}. {advice}")
        extract.when.require_within(grid.dev_months, as_of_month % 12 + 1, "dev_grain", advice)
    return Timeline(grid, start, month, day, as_of, as_of_month)


def _months_from_lags(extract: Extract, records: Records, start: Ints, basis: str | None) -> Ints:
    grid, name, lags = extract.grid, extract.when.name, records.when.astype(np.int32)
    distinct = np.flatnonzero(np.bincount(records.when))
    basis = basis or infer_basis(name, distinct, grid.dev_months)
    if extract.origin.kind == "date":
        plausibility.warn_of_finer_origins(extract, records.origin)
    as_of_month = None if extract.as_of is None else periods.month_number(extract.as_of)
    if basis != "months":
        if basis == "from_1" and distinct[0] == 0:
            advice = "Correct them, or pass dev_basis='from_0'."
            extract.reject(extract.when.values == 0, f"{name!r} below 1", advice)
        dev = lags + 1 if basis == "from_0" else lags
        return start + grid.age(dev, grid.year_end - 1 if as_of_month is None else as_of_month) - 1

    spacing = int(np.gcd.reduce(np.append(np.diff(distinct), grid.dev_months)))
    month = start + (lags + (spacing - 1) if distinct[0] == 0 else lags - 1)
    if as_of_month is not None and (as_of_month - int(month[0])) % spacing:
        raise ActuframeError(
            f"Development periods end at as_of=, but none of the ages in {name!r} is reached "
            f"in that month. Pass a date on which the data was valued."
        )
    return month


def _default_as_of(extract: Extract, records: Records, month: Ints, day: Ints | None) -> int:
    if not extract.cumulative:
        last = int(month.max())
        if day is not None:
            last = extract.grid.closing(last, extract.grid.year_end - 1)
        return periods.month_end(last)
    # Blank cells, such as the lower half of a sheet, do not move the valuation date.
    known = np.logical_or.reduce([~np.isnan(amount) for amount in records.amounts])
    if not known.any():
        raise DataError(f"Every amount in {extract.values[0]!r} is null. Check how it was read.")
    times = month if day is None else day
    last = int((times if known.all() else times[known]).max())
    return periods.month_end(last) if day is None else last
