"""A raw extract: how its columns are read, how its rows are summed, and which rows are bad."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from actuframe.arrays import Floats, Ints
from actuframe.errors import DataError
from actuframe.frames import coerce
from actuframe.frames.checks import EMPTY_FRAME, reject_rows
from actuframe.frames.source import Source
from actuframe.triangle import periods
from actuframe.triangle.building.time_column import TimeColumn, period_number
from actuframe.triangle.layout import MAX_PERIODS
from actuframe.triangle.periods import Grid

# Smaller frames are summed sooner in NumPy than a polars query starts.
_WORTH_A_QUERY = 20_000


@dataclass(frozen=True)
class Records:
    """An extract's rows, or sums of them, as arrays."""

    keys: list[pl.Series]
    origin: Ints  # days or years
    when: Ints  # days, years or lags
    amounts: list[Floats]  # one array per measure
    gross: list[Floats] | None  # sums of absolute amounts, if rows were summed
    claim: pl.Series | None

    def gross_amounts(self, measure: int) -> Floats:
        """The absolute amounts behind each record."""
        return np.abs(self.amounts[measure]) if self.gross is None else self.gross[measure]


@dataclass(frozen=True)
class Extract:
    """The columns that `build` was given."""

    source: Source[Any]
    origin: TimeColumn
    when: TimeColumn
    values: Sequence[str]
    claim_id: str | None
    cumulative: bool
    grid: Grid
    as_of: int | None

    def query(self) -> pl.DataFrame | pl.LazyFrame:
        """The rows under fixed column names, summed to about one per cell where that pays.

        Bad rows leave a trace in the sums (a null key or a NaN), so one pass serves for both.
        """
        keys = {f"key_{place}": pl.col(key) for place, key in enumerate(self.source.key_schema)}
        if self.claim_id:
            keys["claim"] = pl.col(self.claim_id)
        amounts = {f"amount_{place}": _amount(name) for place, name in enumerate(self.values)}
        rows = self._in_scope().select(
            **keys, origin=self.origin.values, when=self.when.values, **amounts
        )
        # Snapshots are mostly cells already, and grouping them again would cost more than the rest.
        if isinstance(rows, pl.DataFrame) and (self.cumulative or len(rows) < _WORTH_A_QUERY):
            return rows

        return self._sums(rows.lazy(), list(keys))

    def _sums(self, rows: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
        """Each aggregate adds a tenth to the time, so there are as few as will serve."""
        origin, when, grid = pl.col("origin"), pl.col("when"), self.grid
        sums = [when.max()]
        for place in range(len(self.values)):
            amount = pl.col(f"amount_{place}")
            gross = amount.abs().fill_nan(0) if self.cumulative else amount.abs()
            if place == 0 and self.when.kind == "date":
                gross = pl.when(self._is_early(origin, when)).then(math.nan).otherwise(gross)
            sums += [amount.fill_null(math.nan).sum(), gross.sum().alias(f"gross_{place}")]
        period = (
            self._dev_period(when) if self.when.kind == "date" and not self.cumulative else when
        )
        if self.origin.kind == "year" or self.when.kind == "lag":
            return rows.group_by(*keys, origin, period=period).agg(sums)
        origins = period_number(origin, grid.origin_months, grid.year_end)
        start = origin * grid.origin_months + (grid.year_end - 12)
        cells = rows.group_by(*keys, origins, period=period).agg(sums)
        return cells.with_columns(origin=pl.date(start // 12, start % 12 + 1, 1))

    def records(self, table: pl.DataFrame) -> Records:
        """Check the result of `query`, and take it apart."""
        if table.is_empty():
            raise self.nothing_to_build()
        for name, column in (("origin", self.origin), ("when", self.when)):
            self._check_times(table[name], column)
        origin, when = (coerce.to_integers(table[name]) for name in ("origin", "when"))
        summed = "gross_0" in table
        if summed:
            if self.when.kind == "date" and np.isnan(table["gross_0"].to_numpy()).any():
                self.reject_early_rows()
        elif self.origin.kind == self.when.kind == "date" and (when < origin).any():
            self.reject_early_rows()
        places = range(len(self.values))
        amounts = [table[f"amount_{place}"].to_numpy() for place in places]
        gross = [table[f"gross_{place}"].to_numpy() for place in places] if summed else None
        for name, amount, size in zip(self.values, amounts, gross or amounts, strict=True):
            if np.isinf(size).any() or (not self.cumulative and np.isnan(amount).any()):
                self._reject_amounts(name)
        claim = table["claim"] if self.claim_id else None
        if self.claim_id and claim is not None and claim.has_nulls():
            fault, advice = f"no {self.claim_id!r}", "Fill it in, or filter those rows out."
            self.reject(pl.col(self.claim_id).is_null(), fault, advice)
        keys = [
            table[f"key_{place}"].alias(key) for place, key in enumerate(self.source.key_schema)
        ]
        return Records(keys, origin, when, amounts, gross, claim)

    def nothing_to_build(self) -> DataError:
        """The error for an extract without rows."""
        if self.as_of is None:
            return DataError(EMPTY_FRAME)
        return DataError(
            f"The frame is empty up to as_of={periods.iso(self.as_of)}. "
            f"Check that date, and the filters and joins that made the frame."
        )

    def reject(self, bad: pl.Expr, fault: str, advice: str, *show: str) -> None:
        """Go back to the raw rows, and raise if any is `bad`."""
        shown = [*self.source.key_schema, self.origin.name, self.when.name, *show]
        columns = [name for name in shown if name in self.source.schema]
        reject_rows(self._in_scope(), bad, columns, fault, advice)

    def reject_early_rows(self) -> None:
        """Raise for rows valued before their origin."""
        self.reject(
            self._is_early(self.origin.values, self.when.values),
            f"{self.when.name!r} before {self.origin.name!r}",
            "Correct them or filter them out, and check that day and month are not swapped.",
        )

    def _is_early(self, origin: pl.Expr, when: pl.Expr) -> pl.Expr:
        if self.origin.kind == self.when.kind:
            return when < origin
        if self.origin.kind == "year":
            return period_number(when, 12, self.grid.year_end) < origin
        return when < period_number(origin, 12, self.grid.year_end)

    def _in_scope(self) -> pl.DataFrame | pl.LazyFrame:
        """The raw rows up to `as_of`. Large frames are filtered as part of the query."""
        rows = self.source.rows
        if self.as_of is None or self.when.kind == "lag":
            return rows
        if isinstance(rows, pl.DataFrame) and not self.cumulative and len(rows) >= _WORTH_A_QUERY:
            rows = rows.lazy()
        if self.when.kind == "year":
            last = pl.lit(periods.month_number(self.as_of) // 12)
        else:
            last = pl.lit(self.as_of, pl.Int32).cast(pl.Date)
        return rows.filter((self.when.values <= last) | self.when.values.is_null())

    def _dev_period(self, dates: pl.Expr) -> pl.Expr:
        if self.as_of is None:
            return period_number(dates, self.grid.dev_months, self.grid.year_end)
        month = periods.month_number(self.as_of)
        last_day = None
        if self.as_of != periods.month_end(month):
            last_day = self.as_of - periods.month_end(month - 1)
        return period_number(dates, self.grid.dev_months, month % 12 + 1, last_day)

    def _check_times(self, values: pl.Series, column: TimeColumn) -> None:
        if values.has_nulls():
            fix = "Fill them in, or filter them out."
            missing = coerce.is_missing(pl.col(column.name), self.source.schema[column.name])
            self.reject(missing, f"a null {column.name!r}", fix)
            wanted = "a date written as 2021-12-31" if column.kind == "date" else "a whole number"
            fault = f"a value of {column.name!r} that is not {wanted}"
            self.reject(column.values.is_null(), fault, "Convert the column first.")
        if column.kind == "date":
            return
        highest = 9999 if column.kind == "year" else 12 * MAX_PERIODS
        numbers = values.to_numpy()
        if numbers.min() < 0 or numbers.max() > highest:
            self.reject(
                ~column.values.is_between(0, highest),
                f"a value of {column.name!r} that is not a {column.kind} from 0 to {highest}",
                "Correct them; convert numbers such as 20211231 to dates first.",
            )

    def _reject_amounts(self, name: str) -> None:
        amount, fix = _amount(name), "Correct them or filter them out."
        self.reject(amount.is_infinite(), f"an infinite {name!r}", fix, name)
        if not self.cumulative:
            fix = "Fill them with 0 if nothing was paid, or filter them out."
            self.reject(
                coerce.is_missing(amount, pl.Float64()), f"a null or NaN {name!r}", fix, name
            )
        raise DataError(f"The sums of {name!r} are too large for floating-point numbers.")


def _amount(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64)
