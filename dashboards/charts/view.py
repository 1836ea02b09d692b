"""A result, with what all of its figures share."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from shipgrid.arrays import Floats
from shipgrid.dashboards.charts.clock import Clock
from shipgrid.dashboards.theme import colours_of
from shipgrid.plant.devices import Device
from shipgrid.results.record import RunRecord

NOISE_KW = 1e-3
"""Less than this is what a solver leaves over, and is drawn as nothing."""


@dataclass(frozen=True)
class View:
    result: RunRecord
    clock: Clock
    colours: dict[str, str]
    steps: int
    """How many steps to draw: all of them, except on the live page."""

    @classmethod
    def of(cls, result: RunRecord, colours: dict[str, str] | None = None) -> Self:
        clock = Clock.of(result.dispatch.index, result.scenario.step)
        return cls(result, clock, colours or colours_of(result.scenario), clock.steps)

    @property
    def sources(self) -> tuple[Device, ...]:
        ship = self.result.scenario
        return (*ship.generators, *ship.batteries, *ship.shores)

    def column(self, table: pd.DataFrame, name: str) -> Floats:
        return table[name].to_numpy(dtype=np.float64)[: self.steps]

    def total(self, table: pd.DataFrame) -> Floats:
        return np.asarray(table.iloc[: self.steps].to_numpy(dtype=np.float64).sum(axis=1))
