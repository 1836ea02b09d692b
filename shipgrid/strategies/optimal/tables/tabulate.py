"""Search by tables and paths, for plants whose line-ups can be listed.

It prices ties, ramps and minimum times at nothing, which gives a bound, and then follows the path within them all.
"""

from collections.abc import Iterator

import numpy as np

from shipgrid.agents.offers import start_costs, typical_price
from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.grid import across
from shipgrid.plant.horizon import Horizon
from shipgrid.strategies.common.balance_step import limits, room_below_max_load
from shipgrid.strategies.common.lineups import Lineups, roster_of
from shipgrid.strategies.common.repair import repair
from shipgrid.strategies.common.service_bounds import Allowance
from shipgrid.strategies.optimal.clock import Clock
from shipgrid.strategies.optimal.findings import Bound, Findings
from shipgrid.strategies.optimal.ranking import SHED_EARLY, Rank, outside_band, totals
from shipgrid.strategies.optimal.tables.beam import Walk, walk
from shipgrid.strategies.optimal.tables.convolution import fitting_cell
from shipgrid.strategies.optimal.tables.interpolate import interpolate
from shipgrid.strategies.optimal.tables.path import Paths
from shipgrid.strategies.optimal.tables.settings import is_forest
from shipgrid.strategies.optimal.tables.shortlist import make_shortlist
from shipgrid.strategies.optimal.tables.stages import StageCosts, Stages
from shipgrid.strategies.optimal.tables.store import Store

# Budgets in array entries and in additions. They are not in seconds, so that every machine takes the same steps.
MOST_LINEUPS = 4096
_MOST_ENTRIES = 3e7
_MOST_ADDITIONS = 6e9
_PASSES = ((1024, 120), (3072, 480), (8192, 1280), (32768, 2560))
"""Cells of kW over the whole plant, and levels of charge."""
_BEAM_WIDTHS = (32, 1024)


def lineups_of(findings: Findings, horizon: Horizon) -> Lineups:
    return Lineups(horizon, [(offer.key, offer.start_cost) for offer in findings.offers[horizon.plant.of_sets]])


def tabulate(findings: Findings, clock: Clock) -> None:
    horizon = findings.horizon
    found = _Tabulation(findings, horizon).run(clock)
    if not found and not findings.match and horizon.upper_kw[:, horizon.plant.of_batteries].any():
        _Tabulation(findings, horizon.without_batteries()).run(Clock(0))


class _Tabulation:
    def __init__(self, findings: Findings, horizon: Horizon) -> None:
        self.findings, self.horizon = findings, horizon
        self.lineups = lineups_of(findings, horizon)
        self.proves = horizon is findings.horizon
        self.price = typical_price(horizon, findings.offers)
        self.charge_price = np.full(horizon.steps, self.price)
        self.tie_break = 1e-9 * self.price * horizon.upper_kw.max() * horizon.plant.hours

    def run(self, clock: Clock) -> bool:
        """Pass after pass on finer grids, while the grid is what keeps the gap open. Says whether a path was found."""
        findings, horizon, lineups = self.findings, self.horizon, self.lineups
        if lineups.number > MOST_LINEUPS or horizon.steps * lineups.number > _MOST_ENTRIES or not is_forest(horizon):
            return False
        shortlist = make_shortlist(lineups, Allowance.like(horizon, findings.match) if findings.match else None)
        if not shortlist.admitted.any(axis=1).all():  # the plan to match is within rounding of a limit
            return False
        claim, found = self._claim(shortlist.allowance), False
        for cell_kw, store in self._grids(int(shortlist.admitted.sum())):
            stages = Stages(horizon, findings.offers, shortlist, cell_kw)
            paths = Paths(lineups, start_costs(findings.offers), store, shortlist.reserve_kw)
            costs = stages.costs(store, self.charge_price)
            if not (taken := self._pass(stages, paths, costs, claim, clock)):
                break
            # If following the path cost much more than the path itself, finer grids will not help.
            hindered = findings.score.cost - taken.cost > 2 * (taken.cost - findings.bound) or not findings.served
            if findings.closed or not clock.left or (hindered and found):
                return True
            found = True
        return found

    def _grids(self, pairs: int) -> Iterator[tuple[float, Store]]:
        """The cell in kW and the store of each pass that can be afforded."""
        horizon, plant, lineups = self.horizon, self.horizon.plant, self.lineups.number
        widths = np.array([np.ptp(offer.kw) for offer in self.findings.offers])
        widths[plant.of_batteries] = widths[plant.of_converters] = 0
        beyond_kw = self._beyond_converters_kw(widths)
        affordable_levels = int(_MOST_ENTRIES / (horizon.steps * lineups) / 2)
        for number, (cells, levels) in enumerate(_PASSES):
            store = Store.of(horizon, levels, max(affordable_levels, 1), returning=not self.findings.match)
            if store is None or 1 < len(store.levels) < 8:
                return
            cell_kw = fitting_cell(widths[plant.of_sets], (widths.sum() or 1) / cells)
            tables = max(lineups, len(widths)) * cells * widths.max() / cell_kw / 2
            kernel = (beyond_kw or widths[plant.of_extras].sum()) / cell_kw
            extras = kernel * (
                2 + (beyond_kw / 2 + min(2 * store.power_kw.max(), widths[plant.of_sets].sum())) / cell_kw
            )
            if number and tables + pairs * (extras + len(store.levels) * len(store.moves)) > _MOST_ADDITIONS:
                return
            yield cell_kw, store

    def _beyond_converters_kw(self, widths: Floats) -> float:
        """About how far all the exports can range: none further than its converter, or either side's devices."""
        horizon, grid = self.horizon, self.horizon.plant.grid
        if not horizon.lossy:
            return 0.0
        adjustable_kw = np.minimum(
            horizon.upper_kw - horizon.lower_kw(np.arange(horizon.steps)), np.where(widths, widths, np.inf)
        )
        sides_kw = across(grid.by_bus(adjustable_kw), horizon.islands)[:, grid.converters.ends]
        return float(np.minimum(2 * horizon.converter_kw, sides_kw.min(axis=2)).sum(axis=1).mean())

    def _pass(self, stages: Stages, paths: Paths, costs: StageCosts, claim: Floats, clock: Clock) -> Walk | None:
        findings, store, timed = self.findings, paths.store, self.horizon.plant.sets.longest_hold > 1
        # Forbidden zones can make a step impossible as it stands. The path then goes on, but proves nothing.
        stuck = np.flatnonzero(costs.real.min(axis=(1, 2)) == np.inf)
        costs.real[stuck, :, -store.moves[0]] = np.where(stages.shortlist.admitted[stuck], 0, np.inf)
        costs.ends[stuck] = 0

        def prove(bound: float) -> None:
            if self.proves and not len(stuck) and bound < np.inf and stages.shortlist.allowance.provable(self.horizon):
                findings.prove(Bound(bound, claim))

        if len(store.levels) == 1 and not paths.start_costs.any() and not timed:  # each step stands alone
            least = float(costs.real.min(axis=(1, 2)).sum())
            lineup = (costs.real[..., 0] + self.tie_break * self.lineups.every.sum(axis=1)).argmin(axis=1)
            prove(least)
            return self._follow(stages, store, Walk(lineup, np.zeros(len(lineup)), least, least))

        ahead, least = paths.to_go(costs)
        prove(least if len(store.levels) == 1 else paths.bound(costs.floor))
        if findings.match and not clock.left:  # only the bound was wanted
            return None
        affordable = max(int(_MOST_ADDITIONS / 30 / costs.real.size / max(len(self.lineups.groups), 1)), 1)
        taken = None
        for width in _BEAM_WIDTHS if timed else (1,):
            if not (wider := walk(paths, costs, ahead, min(width, affordable), self.tie_break)):
                break
            prove(wider.bound)
            taken = self._follow(stages, store, wider)
            if findings.closed or affordable <= width or not clock.left:
                break
        if taken and len(store.levels) > 1:
            around = taken.level[:, None] - store.levels[0] + [-1, 0, 1]
            values = interpolate(ahead[np.arange(len(ahead)), taken.lineup], around)
            slopes = np.ma.masked_invalid(values)[:, :-1] - np.ma.masked_invalid(values)[:, 1:]
            self.charge_price = (slopes.mean(axis=1) / store.cell_kwh).filled(self.price)
        return taken

    def _claim(self, allowance: Allowance) -> Floats:
        """The service that bounds from these line-ups hold for."""
        if not allowance.exact:
            return np.full(len(Rank), np.inf)
        horizon, missed = self.horizon, totals(allowance.missed)
        out = ~horizon.upper_kw[:, horizon.plant.of_batteries].any(axis=0)
        missed[Rank.CHARGE] = np.maximum(horizon.end_kwh - horizon.start.charge_kwh, 0) @ out / horizon.plant.hours
        missed[Rank.BAND] = outside_band(horizon, horizon.quickest_return_kwh)
        if self.proves:
            self.findings.rule_out_better_than(missed)
        missed[SHED_EARLY] = np.inf  # the totals already fix what is shed in each step
        return missed

    def _follow(self, stages: Stages, store: Store, taken: Walk) -> Walk:
        horizon, plant = self.horizon, self.horizon.plant
        gains = np.diff(taken.level, prepend=store.start)[:, None] * store.cell_kwh * store.shares
        power_kw = horizon.upper_kw[:, plant.of_batteries]
        battery_kw = np.clip(plant.batteries.kw_for(gains, plant.hours), -power_kw, power_kw)
        on = roster_of(self.lineups, self.lineups.every[taken.lineup])
        kw = self._trim(stages, on, stages.outputs(store, taken.lineup, on, battery_kw))
        self.findings.consider(repair(self.findings.horizon, on, kw, stages.shortlist.allowance.missed), "tables")
        return taken

    def _trim(self, stages: Stages, on: Bools, kw: Floats) -> Floats:
        """Give what rounding to the grid left unbalanced in each island to the one device that takes it cheapest."""
        horizon, plant = self.horizon, self.horizon.plant
        steps: Ints = np.arange(horizon.steps)
        low, high = limits(horizon, steps, on, kw)
        kw = np.clip(kw, low, high)
        held = np.r_[plant.of_batteries, plant.of_converters]
        low[:, held] = high[:, held] = kw[:, held]
        island = horizon.islands[:, plant.grid.home]
        missing = across(stages.net_kw - plant.grid.supplied(kw), horizon.islands)[:, plant.grid.home]
        moved = kw + missing
        if plant.max_load < 1:
            room = np.maximum(room_below_max_load(horizon, on, kw)[:, plant.of_sets], 0)
            high[:, plant.of_sets] = np.minimum(high[:, plant.of_sets], kw[:, plant.of_sets] + room)
        extra = np.column_stack([offer.at(moved[:, d]) - offer.at(kw[:, d]) for d, offer in enumerate(stages.offers)])
        extra[:, plant.of_supplies] += horizon.tariff * missing[:, plant.of_supplies]
        extra[(moved < low) | (moved > high)] = np.inf
        for label in np.unique(island):
            own = np.where(island == label, extra, np.inf)
            rows = steps[own.min(axis=1) < np.inf]
            taker = own[rows].argmin(axis=1)
            kw[rows, taker] = moved[rows, taker]
        return kw
