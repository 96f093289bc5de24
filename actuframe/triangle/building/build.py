"""`build`: check the call, reduce the rows, and turn what is left into cells."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from actuframe.errors import ActuframeError
from actuframe.frames import coerce
from actuframe.frames.checks import column_name, column_names, one_of, require_distinct_names
from actuframe.frames.segments import find_segments
from actuframe.frames.source import FrameT, Schema, Source
from actuframe.triangle.building.assemble import assemble
from actuframe.triangle.building.claim_histories import cells_from_claim_histories
from actuframe.triangle.building.extract import Extract
from actuframe.triangle.building.lags import DEV_BASES
from actuframe.triangle.building.snapshots import cells_from_snapshots
from actuframe.triangle.building.time_column import TimeColumn
from actuframe.triangle.building.timeline import place
from actuframe.triangle.building.transactions import cells_from_transactions
from actuframe.triangle.layout import CELL_COLUMNS, MEASURE, RESERVED
from actuframe.triangle.periods import Grid, read_day


def build(
    frame: FrameT,
    *,
    origin: str,
    values: str | Sequence[str],
    valuation: str | date | None,
    dev: str | None,
    by: str | Sequence[str] | None,
    cumulative: bool,
    grid: Grid,
    as_of: object,
    claim_id: str | None,
    dev_basis: str | None,
) -> FrameT:
    """See `Triangle.build`."""
    keys = [] if by is None else column_names("by", by)
    measures = sorted(column_names("values", values))
    if not measures:
        raise ActuframeError("values= must name at least one column.")
    if (valuation is None) == (dev is None):
        raise ActuframeError("Pass either valuation= (dates or years) or dev= (lags).")
    if dev_basis is not None and dev is None:
        raise ActuframeError(
            "dev_basis= describes the lags of dev=; it has no use with valuation=."
        )
    if claim_id is not None and not cumulative:
        raise ActuframeError(
            "claim_id= carries snapshots forward, so it needs cumulative=True. "
            "Transactions need no claim_id=."
        )
    origin = column_name("origin", origin)
    when = [] if dev is None else [column_name("dev", dev)]
    if valuation is not None and not isinstance(valuation, date):
        when = [column_name("valuation", valuation)]
    claims = [] if claim_id is None else [column_name("claim_id", claim_id)]
    read = [origin, *when, *measures]
    if both := set(keys) & set(read):
        raise ActuframeError(f"{min(both)!r} is in by= and in another argument. Copy the column.")

    source = Source(frame, keys, read, labels=claims)
    for name in measures:
        coerce.require_numbers(name, source.schema[name])
    origins = read_origins(source, origin, grid)
    if dev is not None:
        times = TimeColumn.lags(source, dev)
    elif isinstance(valuation, str):
        times = TimeColumn.read(source, valuation, grid, last_day=True)
    else:
        times = TimeColumn.constant(read_day("valuation", valuation))
    day = None if as_of is None else read_day("as_of", as_of, grid.year_end)
    extract = Extract(source, origins, times, measures, claim_id, cumulative, grid, day)
    columns = triangle_columns(keys, len(measures), year_origins=origins.kind == "year")
    basis = None if dev_basis is None else one_of("dev_basis", dev_basis, DEV_BASES)
    return source.answer(lambda table: _finish(extract, table, basis), columns, extract.query())


def read_origins(source: Source[Any], name: str, grid: Grid) -> TimeColumn:
    """The origin column, each of whose values must fall within one origin period."""
    origins = TimeColumn.read(source, name, grid, last_day=False)
    origins.require_within(grid.origin_months, grid.year_end, "grain", "Pass their year_end=.")
    return origins


def triangle_columns(keys: Sequence[str], measures: int, *, year_origins: bool) -> Schema:
    """The columns after the keys. With one column of amounts, `measure` may be a key already."""
    measure = {} if MEASURE in keys and measures == 1 else {MEASURE: pl.String()}
    require_distinct_names(keys, [*measure, *RESERVED])
    return {**measure, "origin": pl.Int64() if year_origins else pl.Date(), **CELL_COLUMNS}


def _finish(extract: Extract, table: pl.DataFrame, dev_basis: str | None) -> pl.DataFrame:
    records = extract.records(table)
    timeline = place(extract, records, dev_basis)
    segments, segment = find_segments(records.keys, len(table))
    if extract.claim_id:
        cells = cells_from_claim_histories(extract, records, segment, timeline)
    elif extract.cumulative:
        cells = cells_from_snapshots(extract, records, segment, timeline)
    else:
        cells = cells_from_transactions(extract, records, segment, timeline)
    measures = None if MEASURE in extract.source.key_schema else extract.values
    return assemble(cells, segments, measures, timeline, year_origins=extract.origin.kind == "year")
