"""Reading tabulated costs between their entries. Rows are cases; a place is a fractional index into a row."""

import numpy as np

from shipgrid.arrays import Floats

ON_GRID = 1e-7
"""A place this close to an entry is on it."""


def interpolate(curve: Floats, places: Floats) -> Floats:
    """Straight between entries. Infinite next to an infinite entry, and beyond the ends."""
    size = curve.shape[1]
    cell = np.floor(places + ON_GRID).astype(np.intp)
    past = places - cell
    beyond = cell + (past > ON_GRID)
    rows = size * np.arange(len(curve))[:, None]
    here, there = (curve.ravel()[rows + np.clip(index, 0, size - 1)] for index in (cell, beyond))
    weight = np.maximum(past, ON_GRID / 2)  # never 0, which would make NaN of an infinite entry
    return np.where((cell >= 0) & (beyond < size), (1 - weight) * here + weight * there, np.inf)


def interpolate_below(curve: Floats, places: Floats) -> Floats:
    """Values at the rising places whose straight lines are nowhere above the curve.

    Where the curve is infinite it is first carried on straight. Then, between two places w apart, it lies at most
    w/4 times its upward changes of slope below the chord.
    """
    finite, cells = np.isfinite(curve), np.arange(curve.shape[1])
    known = np.where(finite, curve, 0)
    rises = np.pad(np.diff(known, axis=1) * (finite[:, 1:] & finite[:, :-1]), ((0, 0), (1, 1)))
    before = np.maximum.accumulate(np.where(finite, cells, -1), axis=1)
    anchor = np.where(before >= 0, before, finite.argmax(axis=1)[:, None])
    slope = np.take_along_axis(rises, anchor + (before < 0), axis=1)
    filled = np.take_along_axis(known, anchor, axis=1) + slope * (cells - anchor)
    bends = np.pad(np.maximum(np.diff(filled, n=2, axis=1), 0), ((0, 0), (1, 1))).cumsum(axis=1)
    passed = np.take_along_axis(bends, np.floor(places + ON_GRID).astype(np.intp), axis=1)
    sag = np.pad(np.diff(passed, axis=1) * np.diff(places, axis=1) / 4, ((0, 0), (1, 1)))
    below = interpolate(filled, places) - np.maximum(sag[:, :-1], sag[:, 1:])
    return np.where(finite.any(axis=1, keepdims=True), below, np.inf)


def level_ends(curve: Floats, ends: Floats, slope: Floats) -> None:
    """Take from each row the profit of going past its true ends, at the two places in `ends`.

    An end between two entries makes the outer entry reachable. If the end's cell is turned about the end to the
    `slope` at which such moves are valued, going past gains nothing, and the row is still a lower bound.
    """
    for end, outwards in zip(ends.T, (-1, 1), strict=True):
        rows = np.flatnonzero((np.abs(end - end.round()) > ON_GRID) & (end > 0) & (end < curve.shape[1] - 1))
        inner = np.floor(end[rows]).astype(np.intp) + (outwards < 0)
        tempting = curve[rows, inner + outwards] < curve[rows, inner] + outwards * slope[rows]
        tempting &= np.isfinite(curve[rows, inner])
        rows, inner = rows[tempting], inner[tempting]
        at_end = interpolate(curve[rows], end[rows, None])[:, 0]
        for entry in (inner, inner + outwards):
            curve[rows, entry] = at_end + slope[rows] * (entry - end[rows])
