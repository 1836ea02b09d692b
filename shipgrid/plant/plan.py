"""What a planner answers: the power of every device at every step."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.horizon import Horizon, State
from shipgrid.plant.machinery import Plant


@dataclass(frozen=True)
class Plan:
    on: Bools
    """(steps, sets)"""
    kw: Floats
    """(steps, devices): what each supplies. For a load, that is what it gives up for economy, or regenerates;
    for a converter, what it delivers from its first bus to its second."""
    shed_kw: Floats
    """(steps, loads)"""
    surplus_kw: Floats
    """(steps, buses)"""
    flow_kw: Floats
    """(steps, ties)"""

    @classmethod
    def blank(cls, plant: Plant, steps: int) -> Self:
        widths = (len(plant.names), len(plant.priority), plant.grid.buses, len(plant.grid.ends))
        return cls(np.zeros((steps, plant.of_sets.stop), dtype=bool), *(np.zeros((steps, width)) for width in widths))

    @classmethod
    def end_to_end(cls, plans: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(plan, field.name) for plan in plans]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.kw)

    def __getitem__(self, steps: slice | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[steps] for field in fields(self)))

    def __setitem__(self, steps: slice | Ints, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[steps] = getattr(other, field.name)

    def copy(self) -> Self:
        return self.end_to_end([self])

    def part(self, plant: Plant, chosen: Bools) -> Self:
        """The plan of the chosen devices, which nothing joins to the others."""
        buses = np.isin(np.arange(plant.grid.buses), plant.grid.home[chosen])
        on, shed_kw = self.on[:, chosen[plant.of_sets]], self.shed_kw[:, chosen[plant.of_loads]]
        return type(self)(on, self.kw[:, chosen], shed_kw, self.surplus_kw * buses, self.flow_kw)

    def add_part(self, plant: Plant, chosen: Bools, part: Self) -> None:
        self.on[:, chosen[plant.of_sets]] = part.on
        self.kw[:, chosen] = part.kw
        self.shed_kw[:, chosen[plant.of_loads]] = part.shed_kw
        self.surplus_kw[:] += part.surplus_kw
        self.flow_kw[:] += part.flow_kw

    def starts(self, start: State) -> Bools:
        return np.asarray(self.on & ~np.vstack([start.on, self.on[:-1]]))

    def charge_kwh(self, horizon: Horizon) -> Floats:
        """(steps + 1, batteries): before each step, and after the last."""
        plant = horizon.plant
        gains = plant.batteries.gain_kwh(self.kw[:, plant.of_batteries], plant.hours)
        return np.cumsum(np.vstack([horizon.start.charge_kwh, gains]), axis=0)

    def least_charge_kwh(self, horizon: Horizon) -> Floats:
        """(steps, batteries): in each step."""
        charge_kwh = self.charge_kwh(horizon)
        return np.minimum(charge_kwh[:-1], charge_kwh[1:])

    def state_after(self, horizon: Horizon, steps: int) -> State:
        if steps == 0:
            return horizon.start
        sets, start = horizon.plant.sets, horizon.start
        on = self.on[steps - 1]
        changed = (np.vstack([start.on, self.on[:steps]]) != on)[::-1]
        age = changed.argmax(axis=0)
        held = np.where(changed.any(axis=0), np.where(on, sets.min_up, sets.min_down) - age, start.held - steps)
        kw = self.kw[steps - 1, horizon.plant.of_sets]
        return State(on, kw, np.maximum(held, 0), self[:steps].charge_kwh(horizon)[-1])

    def window(self, horizon: Horizon, first: int, stop: int) -> Horizon:
        """Some steps of the horizon, from the state that this plan reaches them in."""
        return horizon.window(first, stop, self.state_after(horizon, first))


def context_of(horizon: Horizon, plan: Plan) -> Floats:
    """(steps, devices): whether a set runs, a supply's tariff, and a load's demand less what is shed."""
    context = np.ones(plan.kw.shape)
    context[:, horizon.plant.of_sets] = plan.on
    context[:, horizon.plant.of_supplies] = horizon.tariff
    context[:, horizon.plant.of_loads] = horizon.demand_kw - plan.shed_kw
    return context


def metered_kw(horizon: Horizon, plan: Plan, kw: Floats) -> Floats:
    """(steps, devices) with the loads' columns turned from what they give up to what they are served, or back."""
    loads = horizon.plant.of_loads
    return np.hstack([kw[:, : loads.start], horizon.demand_kw - plan.shed_kw - kw[:, loads]])
