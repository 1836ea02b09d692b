"""The cost of every step, for every line-up and every move of the store, read from the tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from shipgrid.agents.offers import Offer
from shipgrid.arrays import Bools, Floats, Ints, distinct_rows
from shipgrid.plant.horizon import Horizon
from shipgrid.strategies.optimal.tables.convolution import FREE, Mix, Tables, cheapest_part, min_plus
from shipgrid.strategies.optimal.tables.interpolate import ON_GRID, interpolate, interpolate_below, level_ends
from shipgrid.strategies.optimal.tables.shortlist import Shortlist
from shipgrid.strategies.optimal.tables.store import Store

_ENTRIES_AT_ONCE = 60_000


@dataclass(frozen=True)
class Setting:
    """An island, at those steps in which it has the same sets and the same other sources."""

    steps: Ints
    island: int
    sets: tuple[int, ...]
    extras: Mix
    extra_devices: list[int]
    has_store: bool


@dataclass(frozen=True)
class StageCosts:
    floor: Floats
    """(steps, line-ups, moves): never above the true cost, nor are the straight lines between moves."""
    real: Floats
    """The same shape: as near to the true cost as the tables are."""
    ends: Floats
    """(steps, line-ups, 2): the least and the greatest move that can be made, which need not be whole."""


class Stages:
    def __init__(self, horizon: Horizon, offers: Sequence[Offer], shortlist: Shortlist, cell_kw: float) -> None:
        self.horizon, self.offers, self.shortlist = horizon, offers, shortlist
        self.tables = Tables(offers, cell_kw)
        self.net_kw = shortlist.allowance.net_kw(horizon)
        # Surplus that is allowed but need not be made counts as a source that costs nothing.
        self._spare_kw = shortlist.allowance.surplus_kw * (not shortlist.allowance.exact)
        self._members = [self.tables.member(unit) for unit in range(horizon.plant.of_sets.stop)]
        self._lineup_tables = cache(self._stack_tables)

    def costs(self, store: Store, charge_price: Floats) -> StageCosts:
        """`charge_price` is a guess, by step, at what a kWh of charge is worth. A good one tightens the floor."""
        floor = np.repeat(np.where(self.shortlist.admitted, 0.0, np.inf)[..., None], len(store.moves), axis=2)
        floor[np.ix_(store.island < 0, np.arange(floor.shape[1]), store.moves != 0)] = np.inf
        moving = len(store.moves) > 1
        costs = StageCosts(floor, floor.copy() if moving else floor, np.zeros((*floor.shape[:2], 2 * moving)))
        for setting in self._settings(store):
            move_kw = store.kw_for(store.moves) if setting.has_store else np.zeros(1)
            entries = np.ptp(move_kw) / self.tables.cell_kw + len(move_kw) + len(self.tables.table(setting.extras))
            rows, lineups = np.nonzero(self.shortlist.admitted[setting.steps])
            for some in np.array_split(np.arange(len(rows)), 1 + int(len(rows) * entries / _ENTRIES_AT_ONCE)):
                pairs = setting.steps[rows[some]], lineups[some]
                curve, places, reach_kw = self._window(setting, *pairs, move_kw)
                exact = interpolate(curve, places)
                if len(move_kw) == 1:
                    floor[pairs] += exact
                    if moving:
                        costs.real[pairs] += exact
                    continue
                power_kw, moves = store.power_kw[pairs[0], None], store.moves
                costs.ends[pairs] = ends = np.clip(store.gain(np.clip(reach_kw, -power_kw, power_kw)), *moves[[0, -1]])
                outside = np.maximum(ends[:, :1] - moves, moves - ends[:, 1:])
                below = np.where(outside < 1 - ON_GRID, interpolate_below(curve, places), np.inf)
                costs.real[pairs] += np.where(outside < ON_GRID, exact, below)
                level_ends(below, ends - moves[0], charge_price[pairs[0]] * store.cell_kwh)
                floor[pairs] += below
        return costs

    def outputs(self, store: Store, lineup: Ints, on: Bools, battery_kw: Floats) -> Floats:
        """(steps, devices): the sharing that gave the tables their entries for these line-ups."""
        plant, tables, cell = self.horizon.plant, self.tables, self.tables.cell_kw
        kw = np.zeros(self.horizon.upper_kw.shape)
        kw[:, plant.of_batteries] = battery_kw
        just_started = on & ~np.vstack([self.horizon.start.on, on[:-1]])
        for setting in self._settings(store):
            for chosen in np.unique(lineup[setting.steps]).tolist():
                steps = setting.steps[lineup[setting.steps] == chosen]
                mix = self._mix(setting.sets, chosen)
                kinds = [kind for kind, _ in mix]
                least, table = plant.sets.min_kw[kinds], tables.table(mix)
                rated = plant.sets.rated_kw[list(setting.sets)] @ self.shortlist.on[chosen, setting.sets]
                top_kw = plant.max_load * rated + self.shortlist.overload_kw[steps, chosen].max()
                table = (
                    table[: max(int((top_kw - least.sum()) / cell + ON_GRID), 0) + 1] if plant.max_load < 1 else table
                )
                wanted = self.net_kw[steps, setting.island] - battery_kw[steps].sum(axis=1) * setting.has_store
                extras = tables.table(setting.extras)
                total = np.clip(np.rint((wanted - least.sum()) / cell), 0, len(table) + len(extras) - 2).astype(np.intp)
                by_extras = cheapest_part(table, extras, total)
                devices = setting.extra_devices
                kw[np.ix_(steps, devices)] = cell * tables.split(setting.extras, by_extras)[:, : len(devices)]
                shares = least + cell * tables.split(mix, total - by_extras)
                for kind in set(kinds):  # among like sets, one that has just started takes the least
                    units = np.array([unit for unit in setting.sets if tables.kind[unit] == kind])
                    order = np.argsort(
                        2 * ~on[np.ix_(steps, units)] + just_started[np.ix_(steps, units)], kind="stable"
                    )
                    own = -np.sort(-shares[:, np.equal(kinds, kind)], axis=1)
                    kw[steps[:, None], units[order[:, : own.shape[1]]]] = own
        return kw

    def _settings(self, store: Store) -> Iterator[Setting]:
        horizon, plant = self.horizon, self.horizon.plant
        extras = np.flatnonzero(horizon.upper_kw[:, plant.of_extras].any(axis=0)) + plant.of_extras.start
        spare = self.tables.cells(self._spare_kw)
        for island in np.unique(horizon.islands).tolist():
            steps = np.flatnonzero(horizon.islands[:, island] == island)
            within = horizon.islands[steps][:, plant.grid.home] == island
            cells = self.tables.cells(horizon.upper_kw[np.ix_(steps, extras)]) * within[:, extras]
            traits = np.column_stack(
                [store.island[steps] == island, spare[steps, island], cells, within[:, plant.of_sets]]
            )
            patterns, which = distinct_rows(traits)
            grouped = np.split(steps[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1])
            for (has_store, free, *rest), own in zip(patterns.tolist(), grouped, strict=True):
                mix = [(device, size) for device, size in zip(extras.tolist(), rest, strict=False) if size]
                sets = tuple(np.flatnonzero(rest[len(extras) :]).tolist())
                devices = [device for device, _ in mix]
                yield Setting(own, island, sets, (*mix, *[(FREE, free)] * (free > 0)), devices, bool(has_store))

    def _mix(self, sets: tuple[int, ...], lineup: int) -> Mix:
        return tuple(sorted(self._members[unit] for unit in sets if self.shortlist.on[lineup, unit]))

    def _stack_tables(self, sets: tuple[int, ...]) -> Floats:
        """(line-ups, cells), with an infinite cell at the end."""
        used = np.flatnonzero(self.shortlist.admitted.any(axis=0))
        tables = [self.tables.table(self._mix(sets, lineup)) for lineup in used.tolist()]
        stacked = np.full((len(self.shortlist.on), max(map(len, tables), default=0) + 1), np.inf)
        for lineup, table in zip(used, tables, strict=True):
            stacked[lineup, : len(table)] = table
        return stacked

    def _window(self, setting: Setting, steps: Ints, lineups: Ints, move_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """For each pair of a step and a line-up: the stretch of the island's cost curve that the store's moves span,
        the places of the moves on it, and the most and least that the store can supply."""
        plant, cell = self.horizon.plant, self.tables.cell_kw
        on, sets = self.shortlist.on[:, setting.sets], plant.sets.take(np.array(setting.sets, dtype=np.intp))
        least, most, rated = ((on @ kw)[lineups] for kw in (sets.min_kw, sets.max_kw, sets.rated_kw))
        range_kw = np.minimum(most, plant.max_load * rated + self.shortlist.overload_kw[steps, lineups]) - least
        above_kw = self.net_kw[steps, setting.island] - least
        places = (above_kw[:, None] - move_kw) / cell
        start = np.floor(places[:, :1] + ON_GRID).astype(np.intp)

        tables, extras = self._lineup_tables(setting.sets), self.tables.table(setting.extras)
        cells = start + np.arange(1 - len(extras), int(np.ptp(move_kw) / cell) + 3)
        last = np.where(range_kw < most - least, self.tables.cells(range_kw), tables.shape[1])
        cells[(cells < 0) | (cells > np.minimum(last, tables.shape[1] - 1)[:, None])] = -1
        curve = min_plus(tables[lineups[:, None], cells], np.broadcast_to(extras[::-1], (len(cells), len(extras))))

        others_kw = self.horizon.upper_kw[steps][:, setting.extra_devices].sum(axis=1)
        others_kw += self._spare_kw[steps, setting.island]
        return plant.hours * curve, places - start, np.column_stack([above_kw, above_kw - range_kw - others_kw])
