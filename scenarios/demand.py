"""What each load asks for at each step, before events."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.scenarios.model import Scenario


@dataclass(frozen=True, eq=False)
class Demand:
    start: datetime | None
    steps: int
    kw: Floats
    """Shape (loads, steps)."""


def offset(moment: timedelta | datetime, start: datetime | None) -> timedelta:
    """How long after the start of the run `moment` is."""
    if isinstance(moment, timedelta):
        return moment
    if start is None:
        raise InputError("a date-time needs `start`")
    return moment - start


def read_demand(scenario: Scenario) -> Demand:
    """Bring every load onto the steps of the run."""
    import pandas as pd

    start, rows = scenario.start, []
    for load in scenario.loads:
        if load.profile is None:
            rows.append(np.asarray(load.kw, dtype=float))
            continue
        frame = pd.read_csv(load.profile.file)
        values = frame[load.profile.column or frame.columns[-1]] * load.profile.scale
        if "time" in frame:
            values.index = pd.to_datetime(frame["time"])
            start = start or values.index[0].to_pydatetime()
            values = values[start:].resample(scenario.step).mean().ffill()
        rows.append(values.to_numpy(dtype=float))
    lengths = [len(row) for row in rows if row.ndim]
    steps = scenario.duration // scenario.step if scenario.duration else min(lengths, default=1)
    kw = np.array([row[:steps] if row.ndim else np.full(steps, row) for row in rows]).reshape(len(rows), steps)
    return Demand(start, steps, kw)
