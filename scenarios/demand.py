"""What each load asks for at each step, and what each supply offers, before events."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.plant.devices import Load, Supply
from shipgrid.plant.devices.supply import Varying
from shipgrid.plant.fields import MAX_SPAN, format_duration, with_fixed_offset, zone_named
from shipgrid.plant.profile import Profile
from shipgrid.scenarios.clock import on_clock
from shipgrid.scenarios.clock_warnings import clock_warnings
from shipgrid.scenarios.limits import check_run_size
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.profiles.doubts import doubts_about
from shipgrid.scenarios.profiles.files import Files
from shipgrid.scenarios.profiles.reader import read_series
from shipgrid.scenarios.profiles.series import Series
from shipgrid.scenarios.profiles.steps import rows_used, step_means, steps_covered
from shipgrid.scenarios.profiles.times import ShipClock
from shipgrid.scenarios.readings import ProfileReading
from shipgrid.scenarios.references import label
from shipgrid.words import printable


@dataclass(frozen=True, eq=False)
class Demand:
    start: datetime | None
    """The scenario's, else the first time that all dated profiles cover.

    It is in the scenario's `timezone` if there is one, so add time to it with `clock.after`.
    """
    steps: int
    kw: Floats
    """Shape (loads, steps). It is the demand itself, before any drive, and negative where a load regenerates."""
    supply_kw: Floats
    """Shape (supplies, steps), like `tariff`: the most that each gives."""
    tariff: Floats
    readings: tuple[ProfileReading, ...] = ()
    warnings: tuple[str, ...] = ()
    """Doubts about how the profiles and the clock were read."""

    @property
    def fixed_start(self) -> datetime | None:
        """As a scenario holds it."""
        return self.start and with_fixed_offset(self.start)


def offset(moment: timedelta | datetime, start: datetime | None) -> timedelta:
    """How long after the start of the run `moment` is. A date-time with no UTC offset is on the clock of the start."""
    if isinstance(moment, timedelta):
        return moment
    if start is None:
        raise InputError(f'{moment} is a date-time, but the run has no date; give `start`, or a duration such as "2h"')
    if start.tzinfo:
        return with_fixed_offset(on_clock(moment, start.tzinfo)) - with_fixed_offset(start)
    if moment.tzinfo:
        raise InputError(f"{moment} has a UTC offset, but the start, {start}, has none; give both one, or neither")
    return moment - start


def read_demand(scenario: Scenario) -> Demand:
    """Bring every load onto the steps of the run, and check the events' times against it."""
    files, series, ship = Files(), {}, _ship_clock(scenario)
    for load in scenario.loads:
        if load.profile:
            with _blame(load):
                series[load.name] = read_series(files.select(load.profile), load.profile, scenario.step, ship)
    start = _start(scenario, series, ship)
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

    readings, warnings = [], []
    for row, load in zip(kw, scenario.loads, strict=True):
        if one := series.get(load.name):
            used = rows_used(one, start, steps)
            readings.append(_reading(load, one, used, row, scenario.step))
            source = f"{label(load)}: {printable(one.profile.file.name)}"
            warnings += [f"{source}: {doubt}" for doubt in doubts_about(one, *used)]
    warnings += clock_warnings(scenario, series, start, steps * scenario.step)
    supply_kw, tariff = (
        np.array([_by_step(one, getattr(one, term), steps) for one in scenario.supplies]).reshape(-1, steps)
        for term in ("most_kw", "price")
    )
    return Demand(start, steps, kw, supply_kw, tariff, tuple(readings), tuple(warnings))


def _by_step(supply: Supply, values: Varying, steps: int) -> Floats:
    if isinstance(values, Profile):
        raise InputError(f"{label(supply)}: a profile cannot be read here")
    if isinstance(values, tuple) and len(values) < steps:
        raise InputError(f"{label(supply)}: it lists {len(values):,} values, but the run has {steps:,} steps")
    return np.array(values[:steps], dtype=float) if isinstance(values, tuple) else np.full(steps, float(values))


def _reading(load: Load, series: Series, used: tuple[int, int], kw: Floats, step: timedelta) -> ProfileReading:
    return ProfileReading(
        load=load.name,
        file=series.profile.file.name,
        column=series.tag or series.column.name,
        unit=str(series.measure.unit),
        quantity=series.measure.quantity,
        stamps=series.times.stamps,
        first=series.describe(used[0]),
        last=series.describe(used[1]),
        peak_kw=kw.max(),
        energy_kwh=kw.sum() * (step / timedelta(hours=1)),
    )


@contextmanager
def _blame(load: Load) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        file = f"{printable(load.profile.file)}: " if load.profile else ""
        raise InputError(f"{label(load)}: {file}{error}") from None


def _ship_clock(scenario: Scenario) -> ShipClock | None:
    if scenario.timezone is None:
        return None
    zone = zone_named(scenario.timezone)
    try:
        return ShipClock(zone, scenario.start and on_clock(scenario.start, zone))
    except InputError as error:
        raise InputError(f"start: {error}") from None


def _start(scenario: Scenario, series: dict[str, Series], ship: ShipClock | None) -> datetime | None:
    if ship and ship.start:
        return ship.start
    dated = [(load, series[load.name]) for load in scenario.loads if load.profile]
    dated = [(load, one) for load, one in dated if one.times.kind == "dated"]
    zoned = [one for _, one in dated if one.times.offsets is not None]
    for load, one in dated:
        with _blame(load):
            if zoned and one.times.offsets is None:
                raise InputError("its times have no zone, unlike another profile's; give the scenario a `timezone`")
            if zoned and scenario.start and one.origin(scenario.start) != zoned[0].origin(scenario.start):
                raise InputError("it is in another time zone than the first profile, so `start` needs a UTC offset")
    if scenario.start or not dated:
        return scenario.start
    binding = [one for _, one in dated if not one.profile.extend] or [one for _, one in dated]
    start = max(one.date_time(int(one.at[0])) for one in binding)
    return start.astimezone(ship.zone) if ship else start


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
