"""From a series to the mean kW of each step."""

from datetime import datetime

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.scenarios.limits import CELLS
from shipgrid.scenarios.profiles.dates import Micros
from shipgrid.scenarios.profiles.repair import repair
from shipgrid.scenarios.profiles.series import Series

_EXTEND = 'add to the profile extend = "hold", "zero" or "repeat"'


def steps_covered(series: Series, start: datetime | None) -> int:
    origin = series.origin(start)
    return (series.end(origin) - origin) // series.step


def step_means(series: Series, start: datetime | None, steps: int) -> Floats:
    """Shape (steps,). Each value holds until the next, so energy is kept."""
    origin, rule = series.origin(start), series.profile.extend
    first, end, stop = int(series.at[0]), series.end(origin), origin + steps * series.step
    if rule is None and origin < first:
        times = f"begins at {series.describe(first)}, after the run, which starts at {series.describe(origin)}"
        raise series.error(0, f"the profile {times}; move `start`, or {_EXTEND}")
    if rule is None and end < stop:
        times = f"ends at {series.describe(end)}, but the run goes on to {series.describe(stop)}"
        raise series.error(-1, f"the profile {times}; change `start` or `duration`, or {_EXTEND}")

    if origin >= first and end >= stop:
        at, kw = repair(series, origin, stop)
    elif rule == "repeat":
        at, kw = _repeated(*repair(series, first, end), end - first, origin, stop)
    else:
        at, kw = repair(series, origin, stop)
        before, after = kw[[0, -1]] if rule == "hold" else (0.0, 0.0)
        at, kw = np.r_[min(origin, first) - 1, at, end], np.r_[before, kw, after]

    edges = origin + series.step * np.arange(steps + 1, dtype=np.int64)
    cuts = np.sort(np.concatenate([edges, at[(at > origin) & (at < stop) & ((at - origin) % series.step != 0)]]))
    pieces = kw[np.searchsorted(at, cuts[:-1], "right") - 1]
    starts = np.searchsorted(cuts, edges[:-1])
    means = np.add.reduceat(pieces * (np.diff(cuts) / series.step), starts)
    # Rounding must not move a mean outside its values, so that a steady load stays exactly what was written.
    return np.clip(means, np.minimum.reduceat(pieces, starts), np.maximum.reduceat(pieces, starts))


def _repeated(at: Micros, kw: Floats, period: int, origin: int, stop: int) -> tuple[Micros, Floats]:
    first, last = (origin - int(at[0])) // period, (stop - 1 - int(at[0])) // period
    if (rows := (last - first + 1) * len(at)) > CELLS:
        raise InputError(f"repeated over the run it has {rows:,} rows, and the limit is {CELLS:,}")
    shifts = period * np.arange(first, last + 1, dtype=np.int64)
    return (shifts[:, None] + at).ravel(), np.tile(kw, len(shifts))
