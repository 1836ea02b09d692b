"""What each single failure would cost in load, at once, before any set can start."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.plant.grid import Grid
from shipgrid.plant.service import significant

Kind = Literal["generator", "battery", "tie", "bus"]


@dataclass(frozen=True)
class Exposure:
    """A plan's steps, as a failure would find them."""

    grid: Grid
    supply_kw: Floats
    """(steps, devices): what each could give."""
    need_kw: Floats
    """(classes, steps, buses)"""
    tie_kw: Floats
    failures: tuple[tuple[Kind, int], ...]
    """Each with the number of its device, tie or bus."""


def lost_kw(exposure: Exposure) -> Floats:
    """(classes, failures, steps). Every step of every failure is a case in one batch."""
    grid, failures = exposure.grid, exposure.failures
    intact = grid.by_bus(exposure.supply_kw)
    supply, limit = (np.stack([values] * len(failures)) for values in (intact, exposure.tie_kw))
    for case, (kind, number) in enumerate(failures):
        if kind == "tie":
            limit[case, :, number] = 0
        elif kind == "bus":
            supply[case, :, number] = 0
            limit[case][:, (grid.ends == number).any(axis=1)] = 0
        else:
            supply[case, :, grid.home[number]] -= exposure.supply_kw[:, number]
    cases = len(failures) * len(intact)
    supply, limit = np.maximum(supply, 0).reshape(cases, grid.buses), limit.reshape(cases, len(grid.ends))
    flow, lost = np.zeros(limit.shape), []
    for need in exposure.need_kw:
        unmet = np.tile(need, (len(failures), 1))
        grid.push(supply, unmet, flow, limit)
        lost.append(significant(unmet.sum(axis=1)).reshape(len(failures), -1))
    return np.array(lost)
