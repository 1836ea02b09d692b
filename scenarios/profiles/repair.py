"""Faults in a series: each is mended as its profile says, or is an error if the run reaches it."""

from dataclasses import replace

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.fields import MAX_KW, format_duration
from shipgrid.scenarios.profiles.dates import DAY, Micros
from shipgrid.scenarios.profiles.series import MICROSECOND, Series

_FILL = 'gaps = "hold", "interpolate" or "zero"'
_CLOCKS = '; if the clocks changed, add the timezone, such as timezone = "Europe/Oslo"'
_MOST_FILLED_ROWS = 1_000_000


def repair(series: Series, start: int, stop: int) -> tuple[Micros, Floats]:
    """Rising times and their kW, sound from `start` to `stop`."""
    series = _merge_duplicates(_mend_negatives(series, start, stop), start, stop)
    at, kw, rule = series.at, series.kw, series.profile.gaps
    breaks = _breaks(series)
    if rule is None:
        for row in np.flatnonzero(np.isnan(kw) & _reached(series, start, stop))[:1]:
            table, position = series.table, series.positions[row]
            fault = "{} is not a number" if table.cells(series.column)[position] else "the cell is blank or an error"
            skip = ', or "skip" to drop the row' * (series.times.kind == "steps")
            raise series.error(row, f"{fault}; correct it, or add to the profile {_FILL}{skip}")
        for row in breaks[(at[breaks + 1] > start) & (at[breaks] + series.usual_interval < stop)][:1]:
            gap = int(at[row + 1] - at[row])
            spans = [format_duration(span * MICROSECOND) for span in (gap, series.usual_interval)]
            clocks = _CLOCKS * (_is_local(series) and gap - series.usual_interval == DAY // 24)
            cause = f"a gap of {spans[0]} before this row, where rows come every {spans[1]}; add to the profile {_FILL}"
            raise series.error(row + 1, cause + clocks)
        return at, kw

    known = ~np.isnan(kw)
    spacing = max(series.usual_interval, int((at[breaks + 1] - at[breaks]).sum()) // _MOST_FILLED_ROWS)
    missing = [np.arange(at[row] + series.usual_interval, at[row + 1], spacing) for row in breaks]
    holes = np.concatenate([at[~known], *missing])
    if rule == "zero":
        filling = np.zeros(len(holes))
    elif rule == "interpolate":
        filling = np.interp(holes - at[0], at[known] - at[0], kw[known])
    else:
        filling = kw[known][np.maximum(np.searchsorted(at[known], holes) - 1, 0)]
    times = np.concatenate([at[known], holes])
    order = np.argsort(times)
    return times[order], np.concatenate([kw[known], filling])[order]


def _reached(series: Series, start: int, stop: int) -> Bools:
    """The rows that the run reads. Where it lies outside them all, that is the nearest."""
    at = series.at
    first = at[max(int(np.searchsorted(at, start, "right")) - 1, 0)]
    reached: Bools = (at == first) | ((at > first) & (at < stop))
    return reached


def _is_local(series: Series) -> bool:
    return series.times.kind == "dated" and series.times.offsets is None


def _mend_negatives(series: Series, start: int, stop: int) -> Series:
    rule, kw = series.profile.negatives, series.kw
    for row in np.flatnonzero((kw < 0) & _reached(series, start, stop))[: int(rule is None)]:
        raise series.error(row, '{} is negative; correct it, or add to the profile negatives = "zero" or "absolute"')
    kw = np.abs(kw) if rule == "absolute" else np.where(kw < 0, 0.0, kw)
    for row in np.flatnonzero((kw > MAX_KW) & _reached(series, start, stop))[:1]:
        raise series.error(row, f"{{}} comes to more than {MAX_KW:,.0f} kW; check `unit` and `scale`")
    return replace(series, kw=np.minimum(kw, MAX_KW))


def _merge_duplicates(series: Series, start: int, stop: int) -> Series:
    if len(series.intervals) == len(series.at) - 1:
        return series
    known = ~np.isnan(series.kw)
    series = series.only(known | ~np.isin(series.at, series.at[known]))
    at, kw, rule = series.at, series.kw, series.profile.duplicates
    clashes = (np.diff(at) == 0) & (np.abs(np.diff(kw)) > 0) & _reached(series, start, stop)[1:]
    for row in np.flatnonzero(clashes)[: int(rule is None)]:
        other = series.table.rows[series.positions[row]] + 1
        cause = f"{{}} differs from row {other}, which has the same time, {series.describe(int(at[row]))}"
        advice = '; add to the profile duplicates = "first", "last" or "mean"'
        raise series.error(row + 1, cause + advice + _CLOCKS * _is_local(series))
    _, first, count = np.unique(at, return_index=True, return_counts=True)
    merged = series.only(first + count - 1 if rule == "last" else first)
    return replace(merged, kw=np.add.reduceat(kw, first) / count) if rule == "mean" else merged


def _breaks(series: Series) -> Ints:
    """The rows after which a regular log stops for a step or more. Among uneven times, a value simply holds."""
    between, usual = series.intervals, series.usual_interval
    regular = np.count_nonzero(np.abs(between - usual) <= usual / 10) >= 0.9 * len(between)
    return np.flatnonzero(regular & (between > 1.5 * usual) & (between - usual >= 0.9 * series.step))
