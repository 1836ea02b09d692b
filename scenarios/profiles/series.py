"""One load's values in order of time, and where they lie in the run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import cached_property

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.errors import InputError
from shipgrid.plant.fields import format_duration
from shipgrid.plant.profile import Profile
from shipgrid.scenarios.profiles.cells import KW_PER
from shipgrid.scenarios.profiles.dates import DAY, Micros
from shipgrid.scenarios.profiles.numbers import read_numbers
from shipgrid.scenarios.profiles.table import Column, Table
from shipgrid.scenarios.profiles.times import Times, read_times
from shipgrid.words import shown

MICROSECOND = timedelta(microseconds=1)
_1970 = datetime(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Series:
    """The arrays have shape (rows,) and are in order of time."""

    profile: Profile
    table: Table
    column: Column
    times: Times
    kw: Floats
    """Scaled; NaN where the cell is not a number."""
    positions: Ints
    """In the table's body."""
    step: int
    """The run's step, in the units of `times.at`."""

    @property
    def at(self) -> Micros:
        return self.times.at

    @cached_property
    def intervals(self) -> Micros:
        between = np.diff(self.at)
        return between[between > 0]

    @cached_property
    def usual_interval(self) -> int:
        return int(np.sort(self.intervals)[(self.intervals.size - 1) // 2]) if self.intervals.size else self.step

    def origin(self, start: datetime | None) -> int:
        """The start of the run, in the units of `at`. A start with no offset is read on the profile's own clock."""
        if start is None or self.times.kind in ("elapsed", "steps"):
            return int(self.at[0])
        wall_clock = (start.replace(tzinfo=None) - _1970) // MICROSECOND
        if self.times.kind == "clock":
            return wall_clock % DAY
        if self.times.offsets is None:
            return wall_clock
        if (offset := start.utcoffset()) is not None:
            return wall_clock - offset // MICROSECOND
        row = np.searchsorted(np.maximum.accumulate(self.at + self.times.offsets), wall_clock)
        return wall_clock - int(self.times.offsets[min(int(row), len(self.at) - 1)])

    def end(self, origin: int) -> int:
        """The last value holds for the usual interval; among uneven times, at least to the end of its step."""
        last = int(self.at[-1])
        if (self.intervals == self.usual_interval).all():
            return last + self.usual_interval
        return last + max(self.usual_interval, self.step - (last - origin) % self.step)

    def date_time(self, at: int) -> datetime:
        """A time of a dated series, on its own clock."""
        if self.times.offsets is None:
            return _1970 + at * MICROSECOND
        offset = int(self.times.offsets[max(int(np.searchsorted(self.at, at, "right")) - 1, 0)]) * MICROSECOND
        return (_1970 + at * MICROSECOND + offset).replace(tzinfo=timezone(offset))

    def describe(self, at: int) -> str:
        if self.times.kind == "steps":
            return f"step {at:,}"
        if self.times.kind == "dated":
            return str(self.date_time(at))
        return (
            str(at * MICROSECOND)
            if self.times.kind == "clock"
            else format_duration((at - int(self.at[0])) * MICROSECOND)
        )

    def error(self, row: int | np.intp, cause: str) -> InputError:
        return self.table.error(self.positions[row], self.column, cause)

    def only(self, rows: Bools | Ints) -> Series:
        offsets = None if self.times.offsets is None else self.times.offsets[rows]
        times = Times(self.times.kind, self.at[rows], offsets)
        return replace(self, times=times, kw=self.kw[rows], positions=self.positions[rows])


def read_series(table: Table, profile: Profile, step: timedelta) -> Series:
    column = table.power_column(profile.column, profile.time_column)
    kw_per_unit = _kw_per_unit(table, column, profile)
    values = read_numbers(table, column, profile.decimal, kw_per_unit)
    if np.isnan(values).all():
        spaced = '; if spaces part the columns, add delimiter = " " to the profile' * (len(table.columns) == 1)
        raise table.error(0, column, "{} is not a number, and the column has none" + spaced)
    with np.errstate(over="ignore", invalid="ignore"):
        kw = (values / 1000 if kw_per_unit < 1 else values * kw_per_unit) * profile.scale
    times = read_times(table, profile)
    series = Series(profile, table, column, times, kw, np.arange(len(kw)), step // MICROSECOND)
    if times.kind != "steps":
        return series.only(np.argsort(times.at, kind="stable"))
    # A column may stop short of its neighbours.
    rows = np.arange(np.flatnonzero(table.grid[table.rows, column.index] != "")[-1] + 1)
    series = series.only(rows[~np.isnan(kw[rows])] if profile.gaps == "skip" else rows)
    return replace(series, times=Times("steps", np.arange(len(series.kw), dtype=np.int64)), step=1)


def _kw_per_unit(table: Table, column: Column, profile: Profile) -> float:
    if profile.unit:
        return KW_PER[profile.unit.lower()]
    if not column.kw_per_unit and {"wh", "kwh", "mwh", "hp", "bhp"} & set(column.words) and profile.scale == 1:
        raise InputError(f'column {shown(column.name)} is not in W, kW or MW; give the `scale` to kW, or unit = "kW"')
    return column.kw_per_unit or table.kw_per_unit or 1.0
