"""The line-ups worth solving: those near the running one that shed least and keep the rules best.

It takes bounds and the network, and no cost.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.plant.routes import shortfall
from shipgrid.plant.service import TOLERANCE_KW, best_served, service_of_cases
from shipgrid.strategies.common.balance_step import balance_step
from shipgrid.strategies.common.homing import homing
from shipgrid.strategies.control.neighbours import neighbours
from shipgrid.strategies.control.options import OFF, Options

_SPENDABLE = np.array([1, 0.5, 0.25, 0])
"""Under a reserve rule: the shares that are tried of the charge that a battery holds as reserve."""


class Headroom(NamedTuple):
    """With no forecast, room is kept for a rise in load wherever no set could start in time for it."""

    start_above: float
    """The share of what is at hand that the load may take, as in `[pms]`."""
    start_steps: Ints
    """(sets,): how many steps each needs to come on line when the load has only drifted up."""


@dataclass(frozen=True)
class Candidates:
    lineups: Ints
    """(candidates, sets)"""
    low: Floats
    """(candidates, devices), like `high`: what each may supply."""
    high: Floats
    settled: Plan
    """For each, a dispatch that serves as well as it can."""
    missed: Floats
    """(candidates, objectives)"""
    cramped_kw: Floats
    """(candidates,): the headroom that it lacks."""

    def __getitem__(self, chosen: Ints) -> Self:
        arrays = self.lineups[chosen], self.low[chosen], self.high[chosen]
        return type(self)(*arrays, self.settled[chosen], self.missed[chosen], self.cramped_kw[chosen])

    def __len__(self) -> int:
        return len(self.lineups)

    def within(self, options: Options) -> Self:
        """With the sets held to these narrower options."""
        low, high = options.bounds(self.lineups)
        return replace(self, low=np.maximum(self.low, low), high=np.minimum(self.high, high))


def best_serving(horizon: Horizon, options: Options, centre: Ints, headroom: Headroom, turn: int) -> Candidates:
    """Those nearest to `centre` come first. While a neighbour serves better, the search goes on from there."""
    homes, visited = horizon.plant.grid.home[horizon.plant.of_sets], {centre.tobytes()}
    while True:
        tried = _settled(horizon, options, neighbours(centre, options, homes, turn), headroom)
        best = best_served(tried.missed, np.ones(len(tried), dtype=bool))
        best &= tried.cramped_kw <= tried.cramped_kw[best].min() + TOLERANCE_KW
        first = int(best.argmax())
        centre = tried.lineups[first]
        if centre.tobytes() in visited or not (tried.missed[first].any() or tried.cramped_kw[first]):
            return _homeward(horizon, tried[np.flatnonzero(best)])
        visited.add(centre.tobytes())


def _homeward(horizon: Horizon, every: Candidates) -> Candidates:
    """Those that bring a battery back into its band soonest, held to doing so."""
    if not (way := homing(horizon, every.settled.on, every.low, every.high)):
        return every
    sets, now = horizon.plant.of_sets, np.zeros(len(every), dtype=np.intp)
    sparing_the_sets = np.hstack([way.low[:, sets], way.high[:, sets.stop :]])
    settled = balance_step(horizon, now, every.settled.on, way.low, sparing_the_sets, way.high)
    quickest = np.flatnonzero(way.progress_kw >= way.progress_kw.max() - TOLERANCE_KW)
    return replace(every, low=way.low, high=way.high, settled=settled)[quickest]


def _settled(horizon: Horizon, options: Options, lineups: Ints, headroom: Headroom) -> Candidates:
    """Where a battery's charge counts as reserve, each line-up lets it spend as much as serves no worse."""
    plant, batteries = horizon.plant, horizon.plant.of_batteries
    charge_kwh, power_kw = horizon.start.charge_kwh, horizon.upper_kw[0, batteries]
    shares = _SPENDABLE if plant.needs_reserve and power_kw.any() else _SPENDABLE[:1]
    cases = np.repeat(lineups, len(shares), axis=0)
    low, high = options.bounds(cases)
    reserve_kw = np.zeros((len(cases), len(power_kw)))
    if len(shares) > 1:
        kept_kwh = plant.batteries.min_kwh + power_kw * plant.reserve_hours / plant.batteries.efficiency
        free_kw = np.clip(plant.batteries.kw_for(kept_kwh - charge_kwh, plant.hours), 0, high[:, batteries])
        high[:, batteries] = free_kw + (high[:, batteries] - free_kw) * np.tile(shares, len(lineups))[:, None]
        left_kwh = charge_kwh + plant.batteries.gain_kwh(high[:, batteries], plant.hours)
        reserve_kw = plant.battery_reserve_kw(left_kwh, power_kw)

    now, on = np.zeros(len(cases), dtype=np.intp), cases != OFF
    sparing_the_sets = high.copy()
    sparing_the_sets[:, plant.of_sets] = low[:, plant.of_sets]
    settled = balance_step(horizon, now, on, low, sparing_the_sets, high)
    missed = service_of_cases(horizon, now, settled, reserve_kw)
    every = Candidates(cases, low, high, settled, missed, _cramped_kw(horizon, on, headroom))
    if len(shares) == 1:
        return every
    by_share = missed.reshape(len(lineups), len(shares), -1)
    widest = best_served(by_share, np.ones(by_share.shape[:2], dtype=bool)).argmax(axis=1)
    return every[len(shares) * np.arange(len(lineups)) + widest]


def _cramped_kw(horizon: Horizon, on: Bools, headroom: Headroom) -> Floats:
    """At hand in the next step are the sets that run or could start by then, shore power, and what the batteries can
    hold until the slowest set is there."""
    plant, start, grid = horizon.plant, horizon.start, horizon.plant.grid
    rest_steps = np.where(start.on, plant.sets.min_down, start.held) - 1
    wait_steps = np.maximum(rest_steps, 0) + headroom.start_steps
    if not wait_steps.any():
        return np.zeros(len(on))
    at_hand_kw = np.tile(horizon.upper_kw[0], (len(on), 1))
    at_hand_kw[:, plant.of_sets] *= on | (wait_steps == 0)
    stock_kwh = np.maximum(start.charge_kwh - plant.batteries.min_kwh, 0) * plant.batteries.efficiency
    lasting_kw = stock_kwh / (plant.hours * (1 + wait_steps.max()))
    at_hand_kw[:, plant.of_batteries] = np.minimum(at_hand_kw[:, plant.of_batteries], lasting_kw)
    at_hand_kw[:, plant.of_loads] = 0
    need_kw = grid.by_bus(horizon.firm_kw, plant.of_loads) / headroom.start_above
    need_kw, tie_kw = (np.repeat(kw, len(on), axis=0) for kw in (need_kw, horizon.tie_kw))
    return np.asarray(
        shortfall(grid, grid.by_bus(at_hand_kw), need_kw, tie_kw, at_hand_kw[:, plant.of_converters]).sum(axis=1)
    )
