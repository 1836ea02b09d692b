"""From steps to places on a time axis, and to words."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from shipgrid.dashboards.charts.chart import Spec, axis
from shipgrid.plant.fields import format_duration

_UNITS = (("d", 86400, 5), ("h", 3600, 3), ("min", 60, 3), ("s", 1, 0))  # name, seconds, the fewest worth an axis


@dataclass(frozen=True)
class Clock:
    start: datetime | None
    step: timedelta
    steps: int

    @classmethod
    def of(cls, index: "pd.Index[Any]", step: timedelta) -> Self:
        """From a result's time index: timestamps, or hours from the start."""
        return cls(index[0].to_pydatetime() if isinstance(index, pd.DatetimeIndex) else None, step, len(index))

    @property
    def duration(self) -> timedelta:
        return self.steps * self.step

    @property
    def step_h(self) -> float:
        return self.step / timedelta(hours=1)

    def at(self, steps: ArrayLike) -> NDArray[Any]:
        """Where these steps start. Dates are text, since Plotly shifts a number by the reader's time zone."""
        seconds = np.asarray(steps) * self.step.total_seconds()
        if self.start is None:
            return np.asarray(seconds / self._unit[1])
        dates = np.datetime64(self.start.replace(tzinfo=None), "ms") + np.round(1000 * seconds).astype("m8[ms]")
        return np.asarray(np.datetime_as_string(dates, "ms" if self.step.microseconds else "s"))

    def steps_to(self, moment: timedelta | datetime) -> float:
        """How many steps into the run an event's time lies."""
        if isinstance(moment, timedelta):
            return moment / self.step
        start = self.start or moment
        if moment.tzinfo is None or start.tzinfo is None:
            moment, start = moment.replace(tzinfo=None), start.replace(tzinfo=None)
        return (moment - start) / self.step

    def label(self, step: float) -> str:
        if self.start is None:
            return format_duration(step * self.step) if step else f"0{self._unit[0]}"
        moment = (self.start + step * self.step).replace(tzinfo=None)
        return moment.isoformat(" ", "auto" if self.step.total_seconds() % 60 else "minutes")

    def axis(self) -> Spec:
        whole = self.at([0, self.steps]).tolist()
        if self.start is None:
            unit = self._unit[0]
            return axis(f"Time from the start ({unit})", range=whole, zeroline=False, hoverformat=",.6~r")
        return {"title": {"text": "Date and time", "standoff": 0}, "range": whole, "type": "date"}

    @property
    def _unit(self) -> tuple[str, int]:
        seconds = self.duration.total_seconds()
        return next((name, size) for name, size, fewest in _UNITS if seconds >= fewest * size)
