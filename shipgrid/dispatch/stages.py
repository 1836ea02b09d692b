"""The cost of every step, for every line-up and every move of the store, read from the tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.dispatch.floors import Allowance
from shipgrid.dispatch.offers import Offer
from shipgrid.dispatch.shortlist import Shortlist
from shipgrid.dispatch.store import Store
from shipgrid.dispatch.tables import FREE, ON_GRID, Mix, Tables, cheapest_part, min_plus
from shipgrid.plant.horizon import Horizon

_ENTRIES_AT_ONCE = 400_000


@dataclass(frozen=True)
class Setting:
    """An island, at those steps in which it has the same sets and the same other sources."""

    steps: Ints
    island: int
    sets: tuple[int, ...]
    extras: Mix
    extra_devices: list[int]
    has_store: bool


class Stages:
    def __init__(self, horizon: Horizon, offers: Sequence[Offer], shortlist: Shortlist, cell_kw: float) -> None:
        self.horizon, self.offers, self.shortlist = horizon, offers, shortlist
        self.tables = Tables(offers, cell_kw)
        self.net_kw = shortlist.allowance.net_kw(horizon)
        self._members = [self.tables.member(unit) for unit in range(horizon.plant.of_sets.stop)]
        self._lineup_tables = cache(self._stack_tables)

    def costs(self, store: Store) -> tuple[Floats, Floats]:
        """Two (steps, line-ups, moves) arrays: one never above the true cost, one only of moves that can be made."""
        plant, shortlist, cell = self.horizon.plant, self.shortlist, self.tables.cell_kw
        floor = np.repeat(np.where(shortlist.admitted, 0.0, np.inf)[..., None], len(store.moves), axis=2)
        floor[np.ix_(store.island < 0, np.arange(floor.shape[1]), store.moves != 0)] = np.inf
        real = floor.copy() if len(store.moves) > 1 else floor
        for setting in self._settings(store):
            on = shortlist.on[:, setting.sets]
            least, most, rated = (on @ kw[list(setting.sets)] for kw in (plant.sets.min_kw, plant.sets.max_kw, plant.sets.rated_kw))  # fmt: skip
            moves = store.moves if setting.has_store else np.zeros(1, dtype=np.intp)
            move_cells = store.kw_for(moves) / cell
            width = int(np.ptp(move_cells)) + 3
            rows, all_lineups = np.nonzero(shortlist.admitted[setting.steps])
            size = max(_ENTRIES_AT_ONCE // (width + len(moves) + len(self.tables.table(setting.extras))), 1)
            for first in range(0, len(rows), size):
                steps, lineups = setting.steps[rows[first : first + size]], all_lineups[first : first + size]
                top_kw = np.minimum(
                    most[lineups], plant.max_load * rated[lineups] + shortlist.overload_kw[steps, lineups]
                )
                above_kw = self.net_kw[steps, setting.island] - least[lineups]
                places = above_kw[:, None] / cell - move_cells
                start = np.floor(places[:, 0] + ON_GRID).astype(np.intp)
                curve = self._window(setting, lineups, start, width, self.tables.cells(top_kw - least[lineups]))
                places -= start[:, None]
                if len(moves) == 1:
                    floor[steps, lineups] += (cost := plant.hours * _read(curve, places))
                    if real is not floor:
                        real[steps, lineups] += cost
                    continue
                others_kw = self.horizon.upper_kw[steps][:, setting.extra_devices].sum(axis=1)
                others_kw += _spare_kw(shortlist.allowance)[steps, setting.island]
                power = store.power_kw[steps]
                lowest = store.gain(np.minimum(above_kw, power))[:, None]
                highest = store.gain(np.maximum(above_kw + least[lineups] - top_kw - others_kw, -power))[:, None]
                inside = (lowest - ON_GRID <= moves) & (moves <= highest + ON_GRID)
                touching = (lowest - 1 + ON_GRID < moves) & (moves < highest + 1 - ON_GRID)
                real[steps, lineups] += np.where(inside, plant.hours * _read(curve, places), np.inf)
                floor[steps, lineups] += np.where(touching, plant.hours * _read_below(curve, places), np.inf)
        return floor, real

    def outputs(self, store: Store, lineup: Ints, on: Bools, battery_kw: Floats) -> Floats:
        """(steps, devices): the sharing that gave the tables their entries for these line-ups."""
        plant, tables, cell = self.horizon.plant, self.tables, self.tables.cell_kw
        kw = np.zeros(self.horizon.upper_kw.shape)
        kw[:, plant.of_batteries] = battery_kw
        just_started = on & ~np.vstack([self.horizon.start.on, on[:-1]])
        for setting in self._settings(store):
            for chosen in np.unique(lineup[setting.steps]):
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
        spare = self.tables.cells(_spare_kw(self.shortlist.allowance))
        for island in np.unique(horizon.islands).tolist():
            steps = np.flatnonzero(horizon.islands[:, island] == island)
            within = horizon.islands[steps][:, plant.grid.home] == island
            cells = self.tables.cells(horizon.upper_kw[np.ix_(steps, extras)]) * within[:, extras]
            traits = np.column_stack(
                [store.island[steps] == island, spare[steps, island], cells, within[:, plant.of_sets]]
            )
            changes = np.r_[True, (traits[1:] != traits[:-1]).any(axis=1)]
            patterns, which = np.unique(traits[changes], axis=0, return_inverse=True)
            which = which.ravel()[np.cumsum(changes) - 1]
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
        tables = [self.tables.table(self._mix(sets, lineup)) for lineup in used]
        stacked = np.full((len(self.shortlist.on), max(map(len, tables), default=0) + 1), np.inf)
        for lineup, table in zip(used, tables, strict=True):
            stacked[lineup, : len(table)] = table
        return stacked

    def _window(self, setting: Setting, lineups: Ints, start: Ints, width: int, top: Ints) -> Floats:
        """The cost of sets and other sources together at `width` cells from `start`, the sets going up to `top`."""
        tables, extras = self._lineup_tables(setting.sets), self.tables.table(setting.extras)
        cells = start[:, None] + np.arange(1 - len(extras), width)
        top = top if self.horizon.plant.max_load < 1 else np.full(len(top), tables.shape[1])
        cells[(cells < 0) | (cells > np.minimum(top, tables.shape[1] - 1)[:, None])] = -1
        sets = tables[lineups[:, None], cells]
        return min_plus(sets, np.broadcast_to(extras[::-1], (len(sets), len(extras))))


def _spare_kw(allowance: Allowance) -> Floats:
    """Surplus that is allowed but need not be made counts as a source that costs nothing."""
    return allowance.surplus_kw * (not allowance.exact)


def _read(curve: Floats, places: Floats) -> Floats:
    """Interpolate each row of `curve` at its own fractional places."""
    cell = np.floor(places + ON_GRID).astype(np.intp)
    past = places - cell
    here = np.take_along_axis(curve, cell, axis=1)
    there = np.take_along_axis(curve, cell + (past > ON_GRID), axis=1)
    weight = np.clip(past, ON_GRID / 2, 1)  # never 0, which would make NaN of an infinite cell
    return (1 - weight) * here + weight * there


def _read_below(curve: Floats, places: Floats) -> Floats:
    """Values at the rising places whose straight lines are nowhere above the curve.

    Where the curve is infinite it is first carried on straight. Then, between two places w apart, it lies at most
    w/4 times its upward changes of slope below the chord.
    """
    finite, cells = np.isfinite(curve), np.arange(curve.shape[1])
    known = np.where(finite, curve, 0)
    rises = np.pad(np.diff(known, axis=1) * (finite[:, 1:] & finite[:, :-1]), ((0, 0), (1, 1)))
    before = np.maximum.accumulate(np.where(finite, cells, -1), axis=1)
    anchor = np.where(before >= 0, before, finite.argmax(axis=1)[:, None])
    slope = np.take_along_axis(rises, anchor + (before < 0), axis=1)
    filled = np.take_along_axis(known, anchor, axis=1) + slope * (cells - anchor)
    bends = np.pad(np.maximum(np.diff(filled, n=2, axis=1), 0), ((0, 0), (1, 1))).cumsum(axis=1)
    passed = np.take_along_axis(bends, np.floor(places + ON_GRID).astype(np.intp), axis=1)
    sag = np.pad(np.diff(passed, axis=1) * np.diff(places, axis=1) / 4, ((0, 0), (1, 1)))
    below = _read(filled, places) - np.maximum(sag[:, :-1], sag[:, 1:])
    return np.where(finite.any(axis=1, keepdims=True), below, np.inf)
