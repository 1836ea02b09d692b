"""What each load asks for at each step, before events."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.plant.devices import Load
from shipgrid.plant.fields import MAX_SPAN, format_duration
from shipgrid.scenarios.limits import check_run_size
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.profiles.files import Files
from shipgrid.scenarios.profiles.series import Series, read_series
from shipgrid.scenarios.profiles.steps import step_means, steps_covered
from shipgrid.scenarios.readings import ProfileReading
from shipgrid.scenarios.references import label
from shipgrid.words import printable


@dataclass(frozen=True, eq=False)
class Demand:
    start: datetime | None
    """The scenario's, else the first time that all dated profiles cover. Its zone, if any, is a fixed offset."""
    steps: int
    kw: Floats
    """Shape (loads, steps)."""
    readings: tuple[ProfileReading, ...] = ()
    warnings: tuple[str, ...] = ()
    """Doubts about how the profiles and the clock were read."""


def offset(moment: timedelta | datetime, start: datetime | None) -> timedelta:
    """How long after the start of the run `moment` is. A date-time with no UTC offset is on the clock of the start."""
    if isinstance(moment, timedelta):
        return moment
    if start is None:
        raise InputError(f'{moment} is a date-time, but the run has no date; give `start`, or a duration such as "2h"')
    if moment.tzinfo is None:
        return moment - start.replace(tzinfo=None)
    if start.tzinfo is None:
        raise InputError(f"{moment} has a UTC offset, but the start, {start}, has none; give both one, or neither")
    return moment - start


def read_demand(scenario: Scenario) -> Demand:
    """Bring every load onto the steps of the run, and check the events' times against it."""
    files, series = Files(), {}
    for load in scenario.loads:
        if load.profile:
            with _blame(load):
                series[load.name] = read_series(files.table(load.profile), load.profile, scenario.step)
    start = _start(scenario, series)
    steps = scenario.duration // scenario.step if scenario.duration else _steps_of_data(scenario, series, start)
    check_run_size(steps, len(scenario.devices))
    if steps > MAX_SPAN // scenario.step:
        raise InputError(f"{steps:,} steps of {format_duration(scenario.step)} are over the limit of 50 years")
    _check_events(scenario, start)

    kw = np.empty((len(scenario.loads), steps))
    for row, load in zip(kw, scenario.loads, strict=True):
        with _blame(load):
            if load.profile:
                row[:] = step_means(series[load.name], start, steps)
            elif not isinstance(load.kw, tuple):
                row[:] = load.kw
            elif len(load.kw) < steps:
                raise InputError(f"kw lists {len(load.kw):,} values, but the run has {steps:,} steps")
            else:
                row[:] = load.kw[:steps]
    return Demand(start, steps, kw)


@contextmanager
def _blame(load: Load) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        file = f"{printable(load.profile.file)}: " if load.profile else ""
        raise InputError(f"{label(load)}: {file}{error}") from None


def _start(scenario: Scenario, series: dict[str, Series]) -> datetime | None:
    dated = [(load, series[load.name]) for load in scenario.loads if load.profile]
    dated = [(load, one) for load, one in dated if one.times.kind == "dated"]
    zoned = [one for _, one in dated if one.times.offsets is not None]
    for load, one in dated:
        with _blame(load):
            if zoned and one.times.offsets is None:
                raise InputError('its times have no zone, unlike another profile\'s; add one, such as timezone = "UTC"')
            if zoned and scenario.start and one.origin(scenario.start) != zoned[0].origin(scenario.start):
                raise InputError("it is in another time zone than the first profile, so `start` needs a UTC offset")
    if scenario.start or not dated:
        return scenario.start
    binding = [one for _, one in dated if not one.profile.extend] or [one for _, one in dated]
    return max(one.date_time(int(one.at[0])) for one in binding)


def _steps_of_data(scenario: Scenario, series: dict[str, Series], start: datetime | None) -> int:
    """Timed profiles give the time that they all cover. Values that go one a step must all be used, and be as many."""
    covered = [(one, steps_covered(one, start)) for one in series.values()]
    binding = [(one.times.kind, steps) for one, steps in covered if not one.profile.extend]
    counted = [len(load.kw) for load in scenario.loads if isinstance(load.kw, tuple)]
    counted += [steps for kind, steps in binding if kind == "steps"]
    if counted:
        return max(counted)
    if binding:
        return max(1, min(steps for _, steps in binding))
    return max([1, *(steps for _, steps in covered)])


def _check_events(scenario: Scenario, start: datetime | None) -> None:
    for number, event in enumerate(scenario.events, 1):
        try:
            if (at := offset(event.at, start)) < timedelta(0):
                raise InputError(f"at, {event.at}, is before the start of the run, {start}")
            if event.until is not None and offset(event.until, start) <= at:
                raise InputError("until must be after at")
        except InputError as error:
            raise InputError(f"event {number}: {error}") from None
