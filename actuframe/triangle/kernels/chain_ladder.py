"""The chain ladder: ultimate = latest times the factors still to come."""

import numpy as np

from actuframe.arrays import Bools, Floats, Ints
from actuframe.triangle.kernels.development import Development
from actuframe.triangle.kernels.notes import Note, across_origins, from_each_step_on, noted
from actuframe.triangle.kernels.triangles import Reserves, Triangles


def chain_ladder(triangles: Triangles, development: Development, total: bool) -> Reserves:
    """Reserves by origin or in total."""
    notes = origin_notes(triangles, development, development.notes, triangles.latest != 0)
    amounts = chain_ladder_amounts(triangles, development, total)
    return Reserves(amounts, across_origins(notes) if total else notes)


def chain_ladder_amounts(
    triangles: Triangles, development: Development, total: bool
) -> dict[str, Floats]:
    """`latest`, `ultimate` and `reserve`. Zero develops to zero, whatever the factors are."""
    latest = triangles.latest
    ultimate = np.where(latest == 0, 0.0, latest * triangles.at_latest(development.to_ultimate))
    amounts = {"latest": latest, "ultimate": ultimate, "reserve": ultimate - latest}
    return {name: values.sum(axis=0) for name, values in amounts.items()} if total else amounts


def origin_notes(
    triangles: Triangles, development: Development, step_notes: Ints, exposed: Bools
) -> Ints:
    """Notes (origin, segment), with those of the steps ahead for the origins `exposed` to them."""
    latest, last, present = triangles.latest, triangles.last, triangles.present
    unknown = np.isnan(latest)
    developing = present & (last < development.steps)
    notes = np.zeros(latest.shape, dtype=np.int64)
    if step_notes.any():
        notes |= triangles.at_latest(from_each_step_on(step_notes)) * exposed
    # Each origin should be further on than all younger ones, unless it has reached the end.
    stale, known = np.zeros_like(present), present & ~unknown
    if ((last[:-1] <= last[1:]) & known[1:]).any():
        youngers = np.maximum.accumulate(np.where(known, last, -1)[::-1])[::-1]
        end = development.steps - development.is_tail.any(axis=0)
        stale[:-1] = (last[:-1] <= youngers[1:]) & (last[:-1] < end)
    for where, note in (
        (developing & (latest == 0), Note.ZERO_LATEST),
        (developing & (latest < 0), Note.NEGATIVE_LATEST),
        (stale, Note.STALE),
    ):
        if where.any():
            notes |= noted(where, note)
    notes |= development.segment_notes
    notes[unknown] = Note.NO_AMOUNT
    notes[~present] = 0
    return notes


def complete(triangles: Triangles, development: Development) -> Floats:
    """Cumulative amounts (step + 1, origin, segment) from each origin's latest cell on."""
    square = np.empty((len(development.factor) + 1, *triangles.latest.shape))
    square[0] = triangles.latest
    for step, factor in enumerate(development.factor):
        ahead = (triangles.last <= step) & (triangles.latest != 0)
        square[step + 1] = np.where(ahead, square[step] * factor, triangles.latest)
    return square
