"""Power, a price or a speed that holds from each time until the next."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.scenarios.limits import CELLS
from shipgrid.scenarios.profiles.dates import Micros


class Held(NamedTuple):
    at: Micros
    """Shape (rows,), rising."""
    values: Floats

    def between(self, start: int, stop: int) -> Held:
        """The part from `start`, which must not lie before the first time. It is empty if `stop` is no later."""
        first = int(np.searchsorted(self.at, start, "right")) - 1
        rows = slice(first, int(np.searchsorted(self.at, stop))) if start < stop else slice(0)
        return Held(np.maximum(self.at[rows], start), self.values[rows])

    def shifted(self, by: int) -> Held:
        return Held(self.at + by, self.values)

    def repeated(self, period: int, start: int, stop: int) -> Held:
        """As often as it takes to cover `start` to `stop`."""
        first, last = (start - int(self.at[0])) // period, (stop - 1 - int(self.at[0])) // period
        if (rows := (last - first + 1) * len(self.at)) > CELLS:
            raise InputError(f"repeated over the run it has {rows:,} rows, and the limit is {CELLS:,}")
        shifts = period * np.arange(first, last + 1, dtype=np.int64)
        return Held((shifts[:, None] + self.at).ravel(), np.tile(self.values, len(shifts)))

    def means(self, start: int, step: int, steps: int) -> Floats:
        """Shape (steps,). Energy is kept."""
        at, edges = self.at, start + step * np.arange(steps + 1, dtype=np.int64)
        cuts = np.sort(np.concatenate([edges, at[(at > start) & (at < edges[-1]) & ((at - start) % step != 0)]]))
        pieces = self.values[np.searchsorted(at, cuts[:-1], "right") - 1]
        starts = np.searchsorted(cuts, edges[:-1])
        means = np.add.reduceat(pieces * (np.diff(cuts) / step), starts)
        # Rounding must not move a mean outside its values, so that a steady load stays exactly what was written.
        return np.clip(means, np.minimum.reduceat(pieces, starts), np.maximum.reduceat(pieces, starts))


def joined(parts: Iterable[Held]) -> Held:
    times, values = zip(*parts, strict=True)
    return Held(np.concatenate(times), np.concatenate(values))
