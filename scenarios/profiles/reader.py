"""From the cells of a load to its series."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.errors import InputError
from shipgrid.plant.profile import Profile
from shipgrid.scenarios.profiles.dates import HOUR, MICROSECOND, Micros
from shipgrid.scenarios.profiles.intervals import Intervals, between_rows, intervals_of, usual
from shipgrid.scenarios.profiles.quantity import measure_of
from shipgrid.scenarios.profiles.selection import Selection
from shipgrid.scenarios.profiles.series import Series
from shipgrid.scenarios.profiles.times import ShipClock, Times, read_times
from shipgrid.scenarios.profiles.values import read_values


def read_series(selection: Selection, profile: Profile, step: timedelta, ship: ShipClock | None) -> Series:
    table, column, tag = selection
    values, step_us = read_values(selection, profile), step // MICROSECOND
    if times := read_times(table, profile, ship):
        times = _at_readings(times, profile) if profile.quantity == "counter" else times
        positions = _in_order(selection, times, values.numbers * values.unit.is_energy)
        times = times.only(positions)
    else:
        positions = _one_a_step(selection, profile, values.numbers)[: 2**62 // step_us]  # far beyond any run
        times = Times("steps", step_us * np.arange(len(positions), dtype=np.int64))

    numbers = values.numbers[positions]
    interval = usual(between_rows(times.at) if times.ends is None else times.ends - times.at, step_us)
    measure = measure_of(values._replace(numbers=numbers), column, profile, interval / HOUR)
    if measure.quantity == "counter":
        intervals = _between_readings(times.at)
    elif times.ends is not None:
        intervals = Intervals(times.at, times.ends, times.ends - times.at)
    else:
        intervals = intervals_of(times.at, times.stamps, step_us, of_energy=measure.quantity == "energy")

    with np.errstate(over="ignore", invalid="ignore"):
        scaled = measure.unit.in_kilo(numbers) * profile.scale
        scaled = scaled * (HOUR / intervals.measured) if measure.quantity == "energy" else scaled
    measure = measure._replace(doubts=(*values.doubts, *measure.doubts))
    return Series(
        profile,
        table,
        column,
        tag,
        measure,
        times,
        intervals.starts,
        intervals.ends,
        scaled,
        positions,
        step_us,
        interval,
    )


def _in_order(selection: Selection, times: Times, energy: Floats) -> Ints:
    """The positions of the rows by time, without periods that take no time and hold no energy."""
    order = np.argsort(times.at, kind="stable")
    if times.ends is None:
        return order
    lasts = times.ends > times.at
    for position in np.flatnonzero((times.ends < times.at) | (~lasts & ((energy > 0) | ~lasts.any())))[:1]:
        clocks = "; if the clocks went back, give the scenario its `timezone`" * (times.offsets is None)
        raise selection.table.error(position, times.columns[0], "the period from {} does not end after it" + clocks)
    return order[lasts[order]]


def _one_a_step(selection: Selection, profile: Profile, numbers: Floats) -> Ints:
    """A column may stop short of its neighbours."""
    table, column, _ = selection
    positions = np.arange(np.flatnonzero(table.grid[table.rows, column.index] != "")[-1] + 1)
    return positions[~np.isnan(numbers[positions])] if profile.gaps == "skip" else positions


def _at_readings(times: Times, profile: Profile) -> Times:
    """A counter is read at an instant: of a period, at its end unless `stamps` says otherwise."""
    at = times.at if times.ends is None or profile.stamps == "start" else times.ends
    return replace(times, at=at, ends=None, stamps="start")


def _between_readings(at: Micros) -> Intervals:
    """The last reading only closes the interval before it."""
    if at[0] == at[-1]:
        raise InputError("a counter needs readings at two times or more")
    ends = np.append(at, at[-1])[np.searchsorted(at, at, "right")]
    return Intervals(at, ends, ends - at)
