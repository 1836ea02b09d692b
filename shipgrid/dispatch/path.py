"""The cheapest path through line-ups and charge levels over time, by dynamic programming."""

from math import prod

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.dispatch.lineups import Lineups
from shipgrid.dispatch.store import Store
from shipgrid.dispatch.tables import ON_GRID, min_plus


class Paths:
    """Minimum times are left out, so the least cost here is a lower bound."""

    def __init__(self, lineups: Lineups, start_costs: Floats, store: Store, reserve_kw: Floats) -> None:
        self.lineups, self.store = lineups, store
        self.start_costs = start_costs[lineups.leaders]
        hold = lineups.horizon.plant.reserve_hours
        self._lowest_level = store.empty + reserve_kw * (hold / store.efficiency / store.cell_kwh)

    def starting(self, counts: Ints, lineups: Ints | slice = slice(None)) -> Floats:
        """(cases, line-ups): what it costs to go from each of (cases, groups) to each line-up."""
        return np.asarray(np.maximum(self.lineups.every[lineups] - counts[:, None], 0) @ self.start_costs)

    def holds(self, step: int, lineups: Ints, *, outwards: bool) -> Bools:
        """(line-ups, levels): the charges that are allowed during a step."""
        levels, margin = self.store.levels, 1 - ON_GRID if outwards else ON_GRID
        return (levels >= self._lowest_level[step, lineups, None] - margin) & (levels <= self.store.full + margin)

    def to_go(self, stages: Floats, *, outwards: bool) -> tuple[Floats, float]:
        """The least cost after each step, as (steps, line-ups, levels); and the least cost of all the steps.

        With `outwards`, limits that fall between levels are widened to the next. The stage costs are straight between
        levels, so the best path then keeps to the levels, and the total is a bound for any charge in between too.
        """
        store, (steps, lineups, _) = self.store, stages.shape
        levels = len(store.levels)
        ahead = np.empty((1 if outwards and levels > 1 else steps, lineups, levels))
        value = np.tile(np.where(store.levels >= 0, 0.0, np.inf), (lineups, 1))
        leaks = outwards and store.leaks
        for step in reversed(range(steps)):
            ahead[step % len(ahead)] = value
            if levels == 1:
                value = value + stages[step]
            else:
                usable = np.flatnonzero(stages[step].min(axis=1) < np.inf)
                holds = self.holds(step, usable, outwards=outwards)
                padded = np.full((len(usable), levels + len(store.moves) - 1), np.inf)
                inner = padded[:, -store.moves[0] :]
                inner[:, :levels] = np.where(holds, value[usable], np.inf)
                if leaks:
                    np.minimum.accumulate(inner, axis=1, out=inner)
                value = np.full((lineups, levels), np.inf)
                value[usable] = np.where(holds, min_plus(padded, stages[step, usable]), np.inf)
            if step:
                value = self._with_starts(value)
        first = (self.starting(self.lineups.count(self.lineups.horizon.start.on)[None]).T + value).min(axis=0)
        below = int(np.floor(store.start + ON_GRID))
        past, below = store.start - below, below - store.levels[0]
        total = first[below] if past < ON_GRID else (1 - past) * first[below] + past * first[below + 1]
        return ahead, float(total)

    def _with_starts(self, value: Floats) -> Floats:
        """From the cost of running each line-up next, to the least cost coming from each. One group at a time."""
        sizes = [len(choices) for choices in self.lineups.choices]
        if not self.start_costs.any():
            return np.broadcast_to(value.min(axis=0), value.shape)
        for group, size in enumerate(sizes):
            if size > 1:
                by_count = value.reshape(prod(sizes[:group]), size, -1)
                starts = self.start_costs[group] * np.arange(size)[:, None]
                more = np.minimum.accumulate((by_count + starts)[:, ::-1], axis=1)[:, ::-1] - starts
                value = np.minimum(np.minimum.accumulate(by_count, axis=1), more).reshape(value.shape)
        return value
