"""Search by tables and paths, for plants whose line-ups can be listed.

It prices ties, ramps and minimum times at nothing, which gives a bound, and then follows the path within them all.
"""

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.dispatch.beam import Walk, walk
from shipgrid.dispatch.clock import Clock
from shipgrid.dispatch.findings import Bound, Findings
from shipgrid.dispatch.floors import Allowance
from shipgrid.dispatch.follow import follow
from shipgrid.dispatch.lineups import Lineups, roster_of
from shipgrid.dispatch.offers import start_costs, typical_price
from shipgrid.dispatch.path import Paths
from shipgrid.dispatch.settle import limits
from shipgrid.dispatch.shortlist import make_shortlist
from shipgrid.dispatch.stages import Stages
from shipgrid.dispatch.store import Store
from shipgrid.dispatch.tables import fitting_cell
from shipgrid.plant.grid import by_island
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.service import Wish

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
    if not _Tabulation(findings, horizon).run(clock) and horizon.upper_kw[:, horizon.plant.of_batteries].any():
        _Tabulation(findings, horizon.without_batteries()).run(Clock(0))


class _Tabulation:
    def __init__(self, findings: Findings, horizon: Horizon) -> None:
        self.findings, self.horizon = findings, horizon
        self.lineups = lineups_of(findings, horizon)
        self._timed = horizon.plant.sets.longest_hold > 1
        self.proves = horizon is findings.horizon

    def run(self, clock: Clock) -> bool:
        """Pass after pass on finer grids, while the grid is what keeps the gap open. Says whether a path was found."""
        findings, horizon, lineups = self.findings, self.horizon, self.lineups
        cases = horizon.steps * lineups.number
        if lineups.number > MOST_LINEUPS or cases > _MOST_ENTRIES:
            return False
        shortlist = make_shortlist(lineups, Allowance.like(horizon, findings.match) if findings.match else None)
        claim = self._claim(shortlist.allowance)
        widths = np.array([np.ptp(offer.kw) for offer in findings.offers])
        found = False
        for number, (cells, levels) in enumerate(_PASSES):
            store = Store.of(horizon, int(min(levels, _MOST_ENTRIES / cases / 2)) or 1)
            if store is None or 1 < len(store.levels) < min(8, _MOST_ENTRIES / cases):
                break
            cell_kw = fitting_cell(widths[horizon.plant.of_sets], (widths.sum() or 1) / cells)
            pairs = shortlist.admitted.sum()
            window = widths[horizon.plant.of_extras].sum() / cell_kw * (2 + 2 * store.power_kw.max() / cell_kw)
            additions = max(lineups.number, len(widths)) * cells * widths.max() / cell_kw / 2
            if number and additions + pairs * (window + len(store.levels) * len(store.moves)) > _MOST_ADDITIONS:
                break
            stages = Stages(horizon, findings.offers, shortlist, cell_kw)
            paths = Paths(lineups, start_costs(findings.offers), store, shortlist.reserve_kw)
            floor, real = stages.costs(store)
            # Forbidden zones can make a step impossible as it stands. The path then goes on, but proves nothing.
            stuck = np.flatnonzero(real.min(axis=(1, 2)) == np.inf)
            sound = self.proves and not (floor[stuck].min(axis=(1, 2), initial=np.inf) == np.inf).any()
            bound, ahead = self._solve(paths, floor, outwards=True) if sound else (np.inf, None)
            real[stuck, :, -store.moves[0]] = np.where(shortlist.admitted[stuck], 0, np.inf)
            least = bound
            if real is not floor or not sound:
                least, ahead = self._solve(paths, real, outwards=False)
            if bound < np.inf:
                findings.prove(Bound(bound, claim))
            found |= self._walk(stages, paths, real, ahead, claim if sound else None, clock)
            hindered = not findings.served or findings.score.cost - least > 10 * (least - bound + findings.tolerance)
            if findings.closed or not clock.left or not found or (hindered and number) or not findings.served:
                break
        return found

    def _claim(self, allowance: Allowance) -> Floats:
        """The service that bounds from these line-ups hold for."""
        if not allowance.exact:
            return np.full(len(Wish), np.inf)
        horizon, missed = self.horizon, allowance.missed.sum(axis=0)
        out = ~horizon.upper_kw[:, horizon.plant.of_batteries].any(axis=0)
        missed[Wish.CHARGE] = np.maximum(horizon.end_kwh - horizon.start.charge_kwh, 0) @ out / horizon.plant.hours
        if self.proves:
            self.findings.rule_out_better_than(missed)
        return np.asarray(missed)

    def _solve(self, paths: Paths, stages: Floats, *, outwards: bool) -> tuple[float, Floats | None]:
        """The least cost, and the cost to go unless the steps have nothing to do with each other."""
        if len(paths.store.levels) == 1 and not paths.start_costs.any() and not self._timed:
            return float(stages.min(axis=(1, 2)).sum()), None
        ahead, total = paths.to_go(stages, outwards=outwards)
        return total, ahead

    def _walk(
        self, stages: Stages, paths: Paths, costs: Floats, ahead: Floats | None, claim: Floats | None, clock: Clock
    ) -> bool:
        findings, horizon = self.findings, self.horizon
        tie_break = 1e-9 * typical_price(horizon, findings.offers) * horizon.upper_kw.max() * horizon.plant.hours
        if ahead is None:
            lineup = (costs[..., 0] + tie_break * self.lineups.every.sum(axis=1)).argmin(axis=1)
            self._follow(stages, paths.store, Walk(lineup, np.zeros_like(lineup), -np.inf))
            return True
        for width in _BEAM_WIDTHS if self._timed else (1,):
            affordable = int(np.clip(_MOST_ADDITIONS / 30 / costs.size / len(self.lineups.groups or [0]), 1, width))
            if not (taken := walk(paths, costs, ahead, affordable, tie_break)):
                return False
            if claim is not None:
                findings.prove(Bound(taken.bound, claim))
            self._follow(stages, paths.store, taken)
            if findings.closed or affordable < width or not clock.left:
                break
        return True

    def _follow(self, stages: Stages, store: Store, taken: Walk) -> None:
        horizon, plant = self.horizon, self.horizon.plant
        gains = np.diff(taken.level, prepend=store.start)[:, None] * store.cell_kwh * store.shares
        power_kw = horizon.upper_kw[:, plant.of_batteries]
        battery_kw = np.clip(plant.batteries.kw_for(gains, plant.hours), -power_kw, power_kw)
        on = roster_of(self.lineups, self.lineups.every[taken.lineup])
        kw = self._trim(stages, on, stages.outputs(store, taken.lineup, on, battery_kw))
        self.findings.consider(follow(self.findings.horizon, on, kw, stages.shortlist.allowance.missed), "tables")

    def _trim(self, stages: Stages, on: Bools, kw: Floats) -> Floats:
        """Give what rounding to the grid left unbalanced in each island to the one device that takes it cheapest."""
        horizon, plant = self.horizon, self.horizon.plant
        steps: Ints = np.arange(horizon.steps)
        low, high = limits(horizon, steps, on, kw)
        kw = np.clip(kw, low, high)
        low[:, plant.of_batteries] = high[:, plant.of_batteries] = kw[:, plant.of_batteries]
        island = horizon.islands[:, plant.grid.home]
        missing = np.take_along_axis(stages.net_kw - by_island(plant.grid.by_bus(kw), horizon.islands), island, axis=1)
        moved = kw + missing
        if plant.max_load < 1:
            room = by_island(plant.grid.by_bus((plant.max_load * plant.sets.rated_kw * on - kw[:, plant.of_sets]), plant.of_sets), horizon.islands)  # fmt: skip
            room = np.maximum(np.take_along_axis(room, island[:, plant.of_sets], axis=1), 0)
            high[:, plant.of_sets] = np.minimum(high[:, plant.of_sets], kw[:, plant.of_sets] + room)
        extra = np.column_stack([offer.at(moved[:, d]) - offer.at(kw[:, d]) for d, offer in enumerate(stages.offers)])
        extra[(moved < low) | (moved > high)] = np.inf
        for label in np.unique(island):
            own = np.where(island == label, extra, np.inf)
            rows = steps[own.min(axis=1) < np.inf]
            taker = own[rows].argmin(axis=1)
            kw[rows, taker] = moved[rows, taker]
        return kw
