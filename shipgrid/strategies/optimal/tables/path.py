"""The cheapest path through line-ups and charge levels over time, by dynamic programming."""

from math import prod

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.strategies.common.lineups import Lineups
from shipgrid.strategies.optimal.tables.convolution import min_plus
from shipgrid.strategies.optimal.tables.interpolate import ON_GRID, interpolate
from shipgrid.strategies.optimal.tables.stages import StageCosts
from shipgrid.strategies.optimal.tables.store import Store


class Paths:
    """Minimum times are left out. A value is a (line-ups, levels) array of the least cost from there to the end."""

    def __init__(self, lineups: Lineups, start_costs: Floats, store: Store, reserve_kw: Floats) -> None:
        self.lineups, self.store = lineups, store
        self.start_costs = start_costs[lineups.leaders]
        hold = lineups.horizon.plant.reserve_hours
        self.lowest_level = np.maximum(
            store.flat[:, None] + reserve_kw * (hold / store.efficiency / store.cell_kwh), store.empty
        )
        """(steps, line-ups): the charge that the reserve needs."""
        self._final = np.tile(np.where(store.levels >= 0, 0.0, np.inf), (lineups.number, 1))

    def starting(self, counts: Ints, lineups: Ints | slice = slice(None)) -> Floats:
        """(cases, line-ups): what it costs to go from each of (cases, groups) to each line-up."""
        return np.asarray(np.maximum(self.lineups.every[lineups] - counts[:, None], 0) @ self.start_costs)

    def bound(self, floor: Floats) -> float:
        """No plan costs less. Limits that fall between levels are widened to the next.

        The stage costs are straight between levels, so the best path keeps to the levels: no charge in between
        could do better.
        """
        value = self._final
        for step in reversed(range(len(floor))):
            usable = np.flatnonzero(floor[step].min(axis=1) < np.inf)
            holds = self._holds(step, usable, margin=1 - ON_GRID)
            after = self._padded(np.where(holds, value[usable], np.inf))
            if self.store.leaks:
                np.minimum.accumulate(after, axis=1, out=after)
            value = self._before(step, usable, np.where(holds, min_plus(after, floor[step, usable]), np.inf))
        return self._total(value)

    def to_go(self, costs: StageCosts) -> tuple[Floats, float]:
        """The value after each step and the least total, by moves that can really be made."""
        store, value = self.store, self._final
        ahead, levels = np.full((len(costs.real), *value.shape), np.inf), np.arange(len(store.levels))
        for step in reversed(range(len(ahead))):
            if len(levels) == 1:
                ahead[step] = value
                value = self._before(step, slice(None), value + costs.real[step])
                continue
            usable = np.flatnonzero(costs.real[step].min(axis=1) < np.inf)
            holds, stage, ends = self._holds(step, usable, ON_GRID), costs.real[step, usable], costs.ends[step, usable]
            ahead[step, usable] = after = np.where(holds, value[usable], np.inf)
            within = (ends[:, :1] - ON_GRID <= store.moves) & (store.moves <= ends[:, 1:] + ON_GRID)
            least = min_plus(self._padded(after), np.where(within, stage, np.inf))
            # Moving as far as a limit allows, as when the battery alone carries the ship, ends between levels.
            for end, cost in zip(ends.T, interpolate(stage, ends - store.moves[0]).T, strict=True):
                np.minimum(least, cost[:, None] + interpolate(after, levels + end[:, None]), out=least)
            value = self._before(step, usable, np.where(holds, least, np.inf))
        return ahead, self._total(value)

    def _holds(self, step: int, lineups: Ints, margin: float) -> Bools:
        levels, highest = self.store.levels, min(self.store.full, self.store.brim[step])
        return (levels >= self.lowest_level[step, lineups, None] - margin) & (levels <= highest + margin)

    def _padded(self, value: Floats) -> Floats:
        """With room for every move from every level."""
        moves = self.store.moves
        padded = np.full((len(value), value.shape[1] + len(moves) - 1), np.inf)
        padded[:, -moves[0] : value.shape[1] - moves[0]] = value
        return padded

    def _before(self, step: int, usable: Ints | slice, running: Floats) -> Floats:
        """From the value of running each usable line-up in a step, to the value of coming from each."""
        value = np.full(self._final.shape, np.inf)
        value[usable] = running
        if step == 0:
            return value
        if not self.start_costs.any():
            return np.broadcast_to(value.min(axis=0), value.shape)
        sizes = [len(choices) for choices in self.lineups.choices]
        for group, size in enumerate(sizes):
            by_count = value.reshape(prod(sizes[:group]), size, -1)
            for count in range(size - 1, 0, -1):
                np.minimum(
                    by_count[:, count - 1], by_count[:, count] + self.start_costs[group], out=by_count[:, count - 1]
                )
            for count in range(1, size):
                np.minimum(by_count[:, count], by_count[:, count - 1], out=by_count[:, count])
        return value

    def _total(self, value: Floats) -> float:
        first = self.starting(self.lineups.count(self.lineups.horizon.start.on)[None]).T + value
        return float(interpolate(first, np.full((len(first), 1), self.store.start - self.store.levels[0])).min())
