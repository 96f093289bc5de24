"""Placing records in time: each one's origin and valuation month, and the `as_of` of them all."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from actuframe.arrays import Bools, Ints
from actuframe.arrays.groups import Groups, tabulate
from actuframe.errors import ActuframeError, DataError, warn
from actuframe.triangle import periods
from actuframe.triangle.building.extract import Extract, Records, TimeColumn
from actuframe.triangle.building.lags import infer_basis
from actuframe.triangle.layout import MAX_PERIODS
from actuframe.triangle.periods import Grid

# So long a time without an accident or a payment means a mistyped or a placeholder year.
_MAX_SILENT_YEARS = 75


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
    _require_plausible_years(extract, records, start, month, as_of_month)
    if extract.as_of is None and not extract.cumulative:
        _warn_of_lone_last_year(extract, month)
    if day is not None and not extract.cumulative:
        if extract.as_of is None:
            _warn_of_part_period(extract, int(day.max()), as_of)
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
        _warn_of_finer_origins(extract, records.origin)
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


def _warn_of_finer_origins(extract: Extract, days: Ints) -> None:
    """Lags count from the start of the origin period, so they must not be pooled across several."""
    distinct = Groups.of(days).one(days)
    months = periods.month_of(distinct)
    labels = (distinct == periods.first_day(months)) | (distinct == periods.last_day(months))
    if labels.all() and len(set(extract.grid.origin_start(months))) < len(set(months)):
        grain = periods.GRAIN_NAMES[extract.grid.origin_months]
        warn(
            f"{extract.origin.name!r} seems to name periods shorter than grain={grain!r}. They are "
            f"pooled, and {extract.when.name!r} is counted from the start of each {grain}. "
            f"If it counts from their own start, pass their grain= and then use regrain()."
        )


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


def _warn_of_part_period(extract: Extract, last: int, as_of: int) -> None:
    """Warn if the closing month has no transactions, or the period's last quarter has none."""
    months = extract.grid.dev_months
    if periods.month_number(last) < periods.month_number(as_of) or as_of - last > months * 31 / 4:
        warn(
            f"The last {extract.when.name!r} is {periods.iso(last)}, but its "
            f"{periods.GRAIN_NAMES[months]} runs to {periods.iso(as_of)}. If the extract stops "
            f"earlier, the latest diagonal is too low. Pass as_of= with the date of the extract."
        )


def _warn_of_lone_last_year(extract: Extract, month: Ints) -> None:
    """One year typed as 2042 for 2024 would add empty diagonals, and wipe out the reserves."""
    years = np.unique(month // 12)
    gaps = np.diff(years)
    if len(gaps) >= 4 and gaps[-1] > 2 * gaps[:-1].max():
        warn(
            f"{extract.when.name!r} reaches {years[-1]}, but has nothing between {years[-2]} and "
            f"then, so the triangle ends in years of zeros. Look for a mistyped year, or pass "
            f"as_of= with the date of the extract."
        )


def _require_plausible_years(
    extract: Extract, records: Records, start: Ints, month: Ints, as_of_month: int
) -> None:
    first = int(start.min())
    if first > as_of_month:
        raise extract.nothing_to_build()
    if as_of_month - first > 12 * _MAX_SILENT_YEARS:
        _reject_stray_years(extract, records, start // 12, month // 12, as_of_month // 12)
    count = (as_of_month - first) // extract.grid.dev_months + 1
    if count > MAX_PERIODS:
        raise DataError(
            f"{extract.origin.name!r} and {extract.when.name!r} span {count:,} development "
            f"periods, from year {first // 12} to {as_of_month // 12}; the limit is "
            f"{MAX_PERIODS:,}. Look for a mistyped year, or use a coarser dev_grain=."
        )


def _reject_stray_years(
    extract: Extract, records: Records, origins: Ints, valuations: Ints, last: int
) -> None:
    """Raise for the smaller side of a long gap in the years."""
    years = np.unique(np.concatenate([origins, valuations, [last]]))
    years = years[years <= last]
    widest = int(np.diff(years).argmax())
    before, after = int(years[widest]), int(years[widest + 1])
    if after - before <= _MAX_SILENT_YEARS:
        return
    if max(origins.max(), valuations.max()) < after:
        raise ActuframeError(f"as_of= lies in {last}, but the data ends in {before}. Check it.")
    # A row with a stray origin has an ordinary valuation, and the other way round.
    stray_is_late = (valuations >= after).sum() <= (origins <= before).sum()

    def stray(years: Ints) -> Bools:
        return years >= after if stray_is_late else years <= before

    column, bad = extract.origin, _beyond(extract.origin, (before + after) // 2, stray_is_late)
    if not stray(origins).any():
        column, bad = extract.when, _beyond(extract.when, (before + after) // 2, stray_is_late)
        if column.kind == "lag":
            bad = column.values >= int(records.when[stray(valuations)].min())
    extract.reject(
        bad,
        f"{column.name!r} far from the rest: nothing lies between the years {before} and {after}",
        "A mistyped or placeholder year would make a huge triangle. Correct or filter them out.",
    )


def _beyond(column: TimeColumn, year: int, later: bool) -> pl.Expr:
    years = column.values.dt.year() if column.kind == "date" else column.values
    return years > year if later else years < year
