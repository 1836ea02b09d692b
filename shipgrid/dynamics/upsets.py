"""Upsets: the plant in the instant after something is lost, or a load has jumped."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan


@dataclass(frozen=True)
class Upsets:
    kw: Floats
    """(upsets, devices), like the next two: what each supplies, so that a load's is below 0."""
    upper_kw: Floats
    alive: Bools
    """Whether it is on line."""
    charge_kwh: Floats
    """(upsets, batteries)"""
    closed: Bools
    """(upsets, ties)"""
    surplus_kw: Floats
    """(upsets, buses)"""

    @classmethod
    def none(cls, horizon: Horizon, plan: Plan) -> Self:
        """Each step as it was planned, and with the least charge that it has."""
        plant, kw, alive = horizon.plant, plan.kw.copy(), horizon.upper_kw > 0
        kw[:, plant.of_loads] -= horizon.demand_kw - plan.shed_kw
        alive[:, plant.of_sets], alive[:, plant.of_loads] = plan.on, True
        return cls(kw, horizon.upper_kw, alive, plan.least_charge_kwh(horizon), horizon.tie_kw > 0, plan.surplus_kw)

    def __len__(self) -> int:
        return len(self.kw)

    def __getitem__(self, rows: slice | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def losing(self, steps: Ints, devices: Ints) -> Self:
        """Of these rows, each without its device."""
        chosen = self[steps]
        return replace(chosen, alive=chosen.alive & (np.arange(self.kw.shape[1]) != devices[:, None]))
