"""From steps to places on a time axis, and to words."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from shipgrid.dashboards.charts.chart import Spec, axis
from shipgrid.plant.fields import format_duration
from shipgrid.scenarios.clock import after, changes, comes_twice
from shipgrid.scenarios.demand import offset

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
        on_the_wall = seconds + np.interp(seconds, *self._shifts)
        dates = np.datetime64(self.start.replace(tzinfo=None), "ms") + np.round(1000 * on_the_wall).astype("m8[ms]")
        return np.asarray(np.datetime_as_string(dates, "ms" if self.step.microseconds else "s"))

    def steps_to(self, moment: timedelta | datetime) -> float:
        """How many steps into the run an event's time lies."""
        return offset(moment, self.start) / self.step

    def label(self, step: float) -> str:
        if self.start is None:
            return format_duration(step * self.step) if step else f"0{self._unit[0]}"
        moment = after(self.start, step * self.step)
        wall = moment.replace(tzinfo=None)
        text = wall.isoformat(" ", "auto" if self.step.total_seconds() % 60 else "minutes")
        return f"{text} {moment.tzname()}" if moment.tzinfo and comes_twice(wall, moment.tzinfo) else text

    def axis(self) -> Spec:
        whole = self.at([0, self.steps]).tolist()
        if self.start is None:
            unit = self._unit[0]
            return axis(f"Time from the start ({unit})", range=whole, zeroline=False, hoverformat=",.6~r")
        zone = f" ({self.start.tzinfo})" if isinstance(self.start.tzinfo, ZoneInfo) else ""
        return {"title": {"text": f"Date and time{zone}", "standoff": 0}, "range": whole, "type": "date"}

    @cached_property
    def _shifts(self) -> tuple[list[float], list[float]]:
        """Seconds into the run, and how far the clock has been moved by then.

        An axis cannot go back, so the two passes of an autumn hour share that hour of it.
        """
        seconds, shifts = [0.0], [0.0]
        for change in changes(self.start, self.duration) if self.start else ():
            at, by = offset(change.at, self.start).total_seconds(), change.by.total_seconds()
            seconds += [max(at + min(by, -1e-3), 0), at + max(-by, 0)]
            shifts += [shifts[-1], shifts[-1] + by]
        return seconds, shifts

    @property
    def _unit(self) -> tuple[str, int]:
        seconds = self.duration.total_seconds()
        return next((name, size) for name, size, fewest in _UNITS if seconds >= fewest * size)
