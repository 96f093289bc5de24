"""The columns of an extract that tell time: dates, years and lags."""

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from actuframe.errors import ActuframeError
from actuframe.frames import coerce
from actuframe.frames.pandas_bridge import PeriodSpan
from actuframe.frames.source import Source
from actuframe.triangle import periods
from actuframe.triangle.periods import Grid


@dataclass(frozen=True)
class TimeColumn:
    """A column of dates, years or lags."""

    name: str
    kind: Literal["date", "year", "lag"]
    values: pl.Expr  # Date or Int64; null where unreadable
    span: PeriodSpan | None  # if each value stands for a month or more

    @classmethod
    def read(cls, source: Source[Any], name: str, grid: Grid, *, last_day: bool) -> "TimeColumn":
        """Dates or years. A pandas Period is read as its first day, or as its `last_day`."""
        dtype = source.schema[name]
        coerce.require_times(name, dtype)
        if coerce.is_number(dtype):
            years = coerce.as_whole_numbers(pl.col(name), dtype)
            return cls(name, "year", years, PeriodSpan(12, grid.year_end))
        dates, span = coerce.as_dates(pl.col(name), dtype), source.period(name)
        if span and last_day:
            dates = coerce.period_ends(dates, span.months)
        return cls(name, "date", dates, span)

    @classmethod
    def constant(cls, day: int) -> "TimeColumn":
        """One valuation date for all rows."""
        return cls("valuation=", "date", pl.lit(day, pl.Int32).cast(pl.Date), None)

    @classmethod
    def lags(cls, source: Source[Any], name: str) -> "TimeColumn":
        """Development lags."""
        coerce.require_numbers(name, source.schema[name])
        return cls(name, "lag", coerce.as_whole_numbers(pl.col(name), source.schema[name]), None)

    def require_within(self, months: int, last_month: int, option: str, advice: str) -> None:
        """Raise unless each value falls within one period of `months`, ending in `last_month`."""
        if self.span is None:
            return
        if months % self.span.months:
            raise ActuframeError(
                f"{self.name!r} holds periods of {self.span.months} months, which cannot be cut "
                f"to {option}={periods.GRAIN_NAMES[months]!r}. Give dates, or a coarser {option}=."
            )
        if (last_month - self.span.last_month) % self.span.months:
            raise ActuframeError(
                f"{self.name!r} holds periods of {self.span.months} months, one of them ending in "
                f"month {self.span.last_month}, that straddle the triangle's periods. {advice}"
            )


def period_number(
    dates: pl.Expr, months: int, last_month: int, last_day: int | None = None
) -> pl.Expr:
    """A number for each date's period, when one ends on `last_day` of `last_month` (1 to 12).

    A year gets the number of the calendar year in which it ends.
    """
    if (months, last_month, last_day) == (12, 12, None):
        return dates.dt.year()
    month = dates.dt.year() * 12 + dates.dt.month() + (11 - last_month)
    if last_day is not None:
        month += (dates.dt.day() > last_day).cast(pl.Int32)
    return month // months
