"""The interval that each row stands for, where a file gives one time a row."""

from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Bools
from shipgrid.plant.profile import Side
from shipgrid.scenarios.profiles.dates import Micros


class Intervals(NamedTuple):
    """The arrays have shape (rows,)."""

    starts: Micros
    ends: Micros
    """Before the next start only where rows are missing for about a step or more."""
    measured: Micros
    """How long the row's value was measured for. A dropped sample lengthens the interval, but not this."""


def between_rows(at: Micros) -> Micros:
    between = np.diff(at)
    return between[between > 0]


def usual(lengths: Micros, default: int) -> int:
    return int(np.sort(lengths)[(lengths.size - 1) // 2]) if lengths.size else default


def is_regular(between: Micros) -> bool:
    """Whether nine intervals in ten are alike."""
    typical = usual(between, 0)
    return bool(np.count_nonzero(np.abs(between - typical) <= typical / 10) >= 0.9 * len(between))


def in_a_run(between: Micros) -> Bools:
    """The intervals that are one of three or more alike in a row, as where a meter is set to another interval."""
    middles = np.flatnonzero((between[:-2] == between[1:-1]) & (between[1:-1] == between[2:])) + 1
    return np.isin(np.arange(len(between)), [middles - 1, middles, middles + 1])


def intervals_of(at: Micros, stamps: Side, step: int, of_energy: bool) -> Intervals:
    """`at` rises or stays. Among uneven times, a row lasts until the next, or since the last."""
    times, row = np.unique(at, return_inverse=True)
    between = np.diff(times)
    typical = first = last = usual(between, step)
    missing = is_regular(between) & (between > 1.5 * typical)
    if of_energy and between.size:
        steady = in_a_run(between)
        missing &= ~steady
        first, last = np.where(steady, between, typical)[[0, -1]]
    measured = np.where(missing, typical, between)
    lasts = np.where(missing & (between - typical >= 0.9 * step), typical, between)
    if stamps == "start":
        return Intervals(at, at + np.r_[lasts, last][row], np.r_[measured, last][row])
    return Intervals(at - np.r_[first, lasts][row], at, np.r_[first, measured][row])
