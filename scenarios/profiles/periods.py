"""Which columns time a row: one time, or a period's start and its end or duration."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shipgrid.plant.profile import Profile
from shipgrid.scenarios.profiles.columns import Column
from shipgrid.scenarios.profiles.dates import DAY, SECOND, Micros, split_periods
from shipgrid.scenarios.profiles.stamps import Stamps, read_column, read_stamps
from shipgrid.scenarios.profiles.table import Table

_MINUTE = 60 * SECOND


class Periods(NamedTuple):
    stamps: Stamps
    """The starts, where there are `lengths`."""
    lengths: Micros | None = None
    """Shape (rows,): by the wall clock, unless both ends have offsets."""


def read_periods(table: Table, columns: list[Column], profile: Profile) -> Periods:
    """`columns` are the table's time columns."""
    durations = [column for column in table.columns if column.is_duration and table.distinct(column)]
    columns = [column for column in columns if column not in durations] or columns
    ends = [column for column in columns if column.side == "end"] or _unnamed_ends(table, columns)
    starts = [column for column in columns if column not in ends]
    if ends and ends[0].kind == "time":
        starts = [column for column in starts if column.kind == "time"]
    if not (starts and ends):
        stamps = read_stamps(table, starts or ends, profile)
        if durations and any(column.side == "start" for column in stamps.columns):
            return Periods(stamps, read_column(table, durations[0], profile).at)
        return Periods(stamps, _lengths_in_cells(table, stamps, profile))

    if not profile.time_column or columns[0] in ends:
        starts.sort(key=lambda column: column.side != "start")
    first = read_stamps(table, starts, profile)
    if any(column.side == "start" for column in first.columns):
        return Periods(first, _lengths(first, read_stamps(table, ends, profile)))
    if any(column.side == "start" for column in starts) or (ends[0].kind != starts[0].kind and not first.are_days):
        return Periods(first)  # the ends belong to other times than these
    last = read_stamps(table, ends, profile)
    lengths = _lengths(first, last)
    if (first.are_days and not last.are_days) or np.median(lengths) <= 0:  # no starts, but dates
        return Periods(read_stamps(table, [*ends, *starts] if last.kind != "elapsed" else [*starts, *ends], profile))
    return Periods(first, lengths)


def _unnamed_ends(table: Table, columns: list[Column]) -> list[Column]:
    """A column that mostly says what the one before it says in the next row."""
    rows = table.grid[table.rows[:200]]
    for start, end in pairwise(column for column in columns if column.kind == "time"):
        starts, ends = rows[:, start.index], rows[:, end.index]
        chained = (ends[:-1] == starts[1:]) & (ends[:-1] != starts[:-1])
        if chained.any() and chained.mean() >= 0.5:
            return [end]
    return []


def _lengths_in_cells(table: Table, stamps: Stamps, profile: Profile) -> Micros | None:
    for column in stamps.columns:
        if ends := split_periods(table.cells(column))[1]:
            return _lengths(stamps, read_column(table, column, profile, ends))
    return None


def _lengths(starts: Stamps, ends: Stamps) -> Micros:
    exact = starts.offsets is not None and ends.offsets is not None
    lengths = ends.at - starts.at if exact else ends.wall - starts.wall
    if ends.kind == "clock" or ends.kind != starts.kind:  # an end with no date is the next such time
        whole_day = (lengths % DAY == 0) & ((starts.wall % DAY == 0) | (len(lengths) == 1))
        lengths = np.where(lengths > 0, lengths, lengths % DAY + DAY * whole_day)
    return lengths + _last_tick(starts, ends)


def _last_tick(starts: Stamps, ends: Stamps) -> int:
    """What an end includes: the minute 00:59, the second 00:14:59, or the last of some whole days."""
    if starts.are_days and ends.are_days:
        return 0 if np.isin(ends.wall[ends.wall > starts.wall], starts.wall).any() else DAY * (len(ends.at) > 1)
    for tick, grain in ((SECOND // 1000, SECOND), (SECOND, _MINUTE), (_MINUTE, 5 * _MINUTE)):
        if not ((ends.wall + tick) % grain).any() and not (starts.wall % grain).any():
            return tick
    return 0
