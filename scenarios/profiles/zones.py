"""Times on the clock of a named zone, through its clock changes."""

from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from shipgrid.errors import InputError
from shipgrid.scenarios.profiles.dates import Micros
from shipgrid.scenarios.profiles.table import Column, Table
from shipgrid.words import shown


def in_zone(table: Table, column: Column, times: Micros, are_utc: bool, name: str) -> tuple[Micros, Micros]:
    """Each row's time in UTC, and how far the zone's clock was ahead of UTC then."""
    import pandas as pd

    known = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() not in known:
        raise InputError(f'timezone {shown(name)} is not known; write it like "Europe/Oslo" or "UTC"')
    zone, index = ZoneInfo(known[name.casefold()]), pd.DatetimeIndex(times.astype("datetime64[us]"))
    if are_utc:
        return times, _micros(index.tz_localize("UTC").tz_convert(zone).tz_localize(None)) - times

    summer, winter = (index.tz_localize(zone, np.full(len(index), dst), "NaT") for dst in (True, False))
    if (skipped := np.flatnonzero(summer.isna())).size:
        raise table.error(skipped[0], column, f"{{}} never came in {zone}, whose clocks went forward; check timezone")
    at, late = np.sort([_micros(summer.tz_convert(None)), _micros(winter.tz_convert(None))], axis=0)
    # An hour that came twice is told apart by the order of the rows.
    forward = slice(None, None, 1 if at[0] <= at[-1] else -1)
    chosen, second_time = at[forward], late[forward]
    for row in np.flatnonzero(chosen != second_time):
        if row and chosen[row] <= chosen[row - 1]:
            chosen[row] = second_time[row]
    return at, times - at


def _micros(index: object) -> Micros:
    return np.asarray(index, dtype="datetime64[us]").astype(np.int64)
