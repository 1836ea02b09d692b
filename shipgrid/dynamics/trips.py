"""The trip of each running set at each step of a plan."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Bools, Ints
from shipgrid.dynamics.machines import Machines
from shipgrid.dynamics.response import Outcomes, Study, outcomes_of
from shipgrid.dynamics.upsets import Upsets
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan

TRIPS_A_BATCH = 8192
Spread = Callable[[Callable[[Study], Outcomes], Iterator[Study]], Iterable[Outcomes]]


class Trips(NamedTuple):
    step: Ints
    unit: Ints
    outcomes: Outcomes


def trips_of(horizon: Horizon, plan: Plan, machines: Machines, tried: Bools, spread: Spread = map) -> Trips:
    """Of these (steps, sets). `spread` works through the batches."""
    (step, unit), planned = np.nonzero(tried), Upsets.none(horizon, plan)
    batches = [slice(first, first + TRIPS_A_BATCH) for first in range(0, len(step), TRIPS_A_BATCH)]
    studies = (Study(horizon.plant, machines, planned.losing(step[some], unit[some])) for some in batches)
    nothing = np.zeros((len(Outcomes._fields), 0))
    return Trips(step, unit, Outcomes(*np.hstack([nothing, *map(np.array, spread(outcomes_of, studies))])))
