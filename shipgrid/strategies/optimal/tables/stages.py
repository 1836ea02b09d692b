"""The cost of every step, for every line-up and every move of the store, read from the tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shipgrid.agents.offers import Offer, wear_per_kwh
from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.horizon import Horizon
from shipgrid.strategies.optimal.tables.convolution import cheapest_part
from shipgrid.strategies.optimal.tables.interpolate import ON_GRID, interpolate, interpolate_below, level_ends
from shipgrid.strategies.optimal.tables.island_costs import IslandCosts
from shipgrid.strategies.optimal.tables.settings import Setting, Settings
from shipgrid.strategies.optimal.tables.shortlist import Shortlist
from shipgrid.strategies.optimal.tables.store import Store

_ENTRIES_AT_ONCE = 60_000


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
        self.islands = IslandCosts(horizon, offers, shortlist, cell_kw)
        self.tables, self.net_kw = self.islands.tables, self.islands.net_kw
        self._settings = Settings(horizon, self.tables, self.islands.spare_kw)

    def costs(self, store: Store, charge_price: Floats) -> StageCosts:
        """`charge_price` is a guess, by step, at what a kWh of charge is worth. A good one tightens the floor."""
        floor = np.repeat(np.where(self.shortlist.admitted, 0.0, np.inf)[..., None], len(store.moves), axis=2)
        floor[np.ix_(store.island < 0, np.arange(floor.shape[1]), store.moves != 0)] = np.inf
        moving = len(store.moves) > 1
        costs = StageCosts(floor, floor.copy() if moving else floor, np.zeros((*floor.shape[:2], 2 * moving)))
        plant = self.horizon.plant
        wear = plant.hours * min(wear_per_kwh(self.offers[plant.of_batteries])[store.shares > 0], default=0)
        for setting in self._settings.roots(store.island):
            move_kw = store.kw_for(store.moves) if setting.has_store else np.zeros(1)
            entries = np.ptp(move_kw) / self.tables.cell_kw + len(move_kw) + len(self.tables.table(setting.extras))
            entries += self.horizon.converter_kw.max(axis=0).sum() / self.tables.cell_kw * bool(setting.branches)
            rows, lineups = np.nonzero(self.shortlist.admitted[setting.steps])
            for some in np.array_split(
                np.arange(len(rows)), min(1 + int(len(rows) * entries / _ENTRIES_AT_ONCE), len(rows))
            ):
                pairs = setting.steps[rows[some]], lineups[some]
                curve, places, reach_kw = self._window(setting, *pairs, move_kw)
                exact = interpolate(curve, places) + wear * np.maximum(move_kw, 0)
                if len(move_kw) == 1:
                    floor[pairs] += exact
                    if moving:
                        costs.real[pairs] += exact
                    continue
                power_kw, moves = store.power_kw[pairs[0], None], store.moves
                costs.ends[pairs] = ends = np.clip(store.gain(np.clip(reach_kw, -power_kw, power_kw)), *moves[[0, -1]])
                outside = np.maximum(ends[:, :1] - moves, moves - ends[:, 1:])
                below = np.where(outside < 1 - ON_GRID, interpolate_below(curve, places), np.inf)
                below += wear * np.maximum(move_kw, 0)
                costs.real[pairs] += np.where(outside < ON_GRID, exact, below)
                level_ends(below, ends - moves[0], charge_price[pairs[0]] * store.cell_kwh)
                floor[pairs] += below
        return costs

    def outputs(self, store: Store, lineup: Ints, on: Bools, battery_kw: Floats) -> Floats:
        """(steps, devices): the sharing that gave the tables their entries for these line-ups."""
        kw = np.zeros(self.horizon.upper_kw.shape)
        kw[:, self.horizon.plant.of_batteries] = battery_kw
        seniority = 2 * ~on + (on & ~np.vstack([self.horizon.start.on, on[:-1]]))
        for setting in self._settings.roots(store.island):
            self._share(setting, lineup, -battery_kw[setting.steps].sum(axis=1) * setting.has_store, seniority, kw)
        return kw

    def _share(self, setting: Setting, lineup: Ints, beyond_kw: Floats, seniority: Ints, kw: Floats) -> None:
        """Fill in `kw` for an island that supplies this much beyond its own demand, and for those further out."""
        steps, cell, plant = setting.steps, self.tables.cell_kw, self.horizon.plant
        wanted_kw = self.net_kw[steps, setting.island] + setting.slack_kw + beyond_kw
        if setting.branches:
            island = self.islands.of(setting, steps, lineup[steps])
            total = np.rint(np.clip(island.above_kw + beyond_kw, 0, island.range_kw) / cell).astype(np.intp)
            for number, (link, outer) in reversed(list(enumerate(setting.branches))):
                low_kw, high_kw, cost = island.branches[number]
                part = (island.window(total - cost.shape[1] + 1, cost.shape[1], number)[:, ::-1] + cost).argmin(axis=1)
                export_kw = np.minimum(low_kw + cell * part, high_kw)
                total, wanted_kw = total - part, wanted_kw - export_kw
                for converter, power_kw in link.powers(export_kw).items():
                    kw[steps, plant.of_converters.start + converter] = power_kw
                self._share(outer, lineup, link.supply_for(export_kw), seniority, kw)
        for chosen in np.unique(lineup[steps]).tolist():
            rows = lineup[steps] == chosen
            self._share_within(setting, chosen, steps[rows], wanted_kw[rows], seniority, kw)

    def _share_within(
        self, setting: Setting, lineup: int, steps: Ints, wanted_kw: Floats, seniority: Ints, kw: Floats
    ) -> None:
        """Among like sets, one that has just started takes the least."""
        plant, tables, cell = self.horizon.plant, self.tables, self.tables.cell_kw
        mix = self.islands.mix(setting.sets, lineup)
        kinds = [member.device for member in mix]
        least, table, extras = plant.sets.min_kw[kinds], tables.table(mix), tables.table(setting.extras)
        if plant.max_load < 1:
            rated = plant.sets.rated_kw[list(setting.sets)] @ self.shortlist.on[lineup, setting.sets]
            top_kw = plant.max_load * rated + self.shortlist.overload_kw[steps, lineup].max()
            table = table[: max(int((top_kw - least.sum()) / cell + ON_GRID), 0) + 1]
        total = np.clip(np.rint((wanted_kw - least.sum()) / cell), 0, len(table) + len(extras) - 2).astype(np.intp)
        by_extras, devices = cheapest_part(table, extras, total), setting.extra_devices
        kw[steps[:, None], devices] = cell * tables.split(setting.extras, by_extras)[:, : len(devices)]
        shares = least + cell * tables.split(mix, total - by_extras)
        for kind in set(kinds):
            units = np.array([unit for unit in setting.sets if tables.kind[unit] == kind])
            order = np.argsort(seniority[np.ix_(steps, units)], kind="stable")
            own = -np.sort(-shares[:, np.equal(kinds, kind)], axis=1)
            kw[steps[:, None], units[order[:, : own.shape[1]]]] = own

    def _window(self, setting: Setting, steps: Ints, lineups: Ints, move_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """For each pair of a step and a line-up: the stretch of the island's cost curve that the store's moves span,
        the places of the moves on it, and the most and least that the store can supply."""
        island, cell = self.islands.of(setting, steps, lineups), self.tables.cell_kw
        places = (island.above_kw[:, None] - move_kw) / cell
        start = np.floor(places[:, 0] + ON_GRID).astype(np.intp)
        curve = self.horizon.plant.hours * island.window(start, int(np.ptp(move_kw) / cell) + 3)
        return curve, places - start[:, None], np.column_stack([island.above_kw, island.above_kw - island.range_kw])
