"""A whole scenario: the plant, its rules and what happens to it."""

from collections.abc import Mapping, Sized
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from shipgrid.plant.devices import CO2_T_PER_T, Battery, Bus, Device, Generator, Load, Shore, Tie, fuel_name
from shipgrid.plant.fields import (
    AnyCase,
    DateTime,
    Duration,
    Efficiency,
    Money,
    Name,
    NonNegative,
    TimeZone,
    format_duration,
)
from shipgrid.plant.model import Model
from shipgrid.scenarios import limits
from shipgrid.scenarios.events import Event
from shipgrid.scenarios.padmm import Padmm
from shipgrid.scenarios.references import check_references, label
from shipgrid.words import fold, shown, suggest

FORMAT = 1
_ITEMS = ("bus", "tie", "generator", "battery", "shore", "load")


class Rules(Model):
    """What every plan should keep to. A broken rule is reported, and never paid for with shed load."""

    reserve: Annotated[Literal["none", "n-1"], AnyCase] = "none"
    """With "n-1", vital and essential load must survive the loss of any one running set."""
    max_load: Efficiency = 1.0
    """The share of the running sets' rating that may be used, in each island."""
    reserve_hold: Duration = timedelta(minutes=15)
    """A battery counts as reserve for what it can deliver this long."""

    def _check(self) -> None:
        if not self.reserve_hold:
            raise ValueError("reserve_hold must be longer than 0s")


class Fuel(Model):
    """A fuel's price and emissions."""

    price_per_t: Money = 700
    """The default is a placeholder."""
    co2_t_per_t: NonNegative | None = None
    """Needed for all but HFO, LFO, MGO, MDO, LNG and methanol."""


class Pms(Model):
    """The conventional load-dependent start and stop that every run is compared with."""

    start_above: Efficiency = 0.9
    """Take a larger line-up when load passes this share of running capacity."""
    stop_below: Efficiency = 0.7
    """Take a smaller line-up when load would be under this share of it."""

    def _check(self) -> None:
        if self.stop_below > self.start_above:
            raise ValueError(f"stop_below, {self.stop_below:g}, must not be above start_above, {self.start_above:g}")


class Scenario(Model):
    """A ship's power plant, its loads and what happens to it."""

    format: int = Field(default=FORMAT, strict=True, ge=1, le=FORMAT)
    """The version of the file format."""
    name: Name = "Unnamed ship"
    step: Duration = timedelta(hours=1)
    """The length of a step, such as "30s", "15min" or "1h30min"."""
    duration: Duration | None = None
    """A whole number of steps. Default: as long as the loads' data."""
    start: DateTime | None = None
    """Picks the window out of dated profiles. Default: the first time that they all cover."""
    timezone: TimeZone | None = None
    """The ship's clock, such as "Europe/Oslo": for times with no offset, repeated days and results."""
    rules: Rules = Rules()
    fuels: dict[Name, Fuel] = Field(default={}, alias="fuel")
    """By name."""
    pms: Pms = Pms()
    padmm: Padmm = Padmm()
    buses: tuple[Bus, ...] = Field(default=(), alias="bus")
    ties: tuple[Tie, ...] = Field(default=(), alias="tie")
    generators: tuple[Generator, ...] = Field(default=(), alias="generator")
    batteries: tuple[Battery, ...] = Field(default=(), alias="battery")
    shores: tuple[Shore, ...] = Field(default=(), alias="shore")
    loads: tuple[Load, ...] = Field(default=(), alias="load")
    events: tuple[Event, ...] = Field(default=(), alias="event")

    @property
    def devices(self) -> tuple[Device, ...]:
        """In the order of every table and array: sets, batteries, shore connections, loads."""
        return (*self.generators, *self.batteries, *self.shores, *self.loads)

    @property
    def bus_names(self) -> tuple[str, ...]:
        return tuple(bus.name for bus in self.buses) or ("main bus",)

    def bus_of(self, device: Device) -> str:
        return device.bus or self.bus_names[0]

    def price_per_t(self, fuel: str) -> float:
        return self.fuels.get(fuel, Fuel()).price_per_t

    def co2_t_per_t(self, fuel: str) -> float:
        given = self.fuels.get(fuel, Fuel()).co2_t_per_t
        return CO2_T_PER_T[fuel] if given is None else given

    @field_validator("fuels")
    @classmethod
    def _spell_fuels(cls, fuels: dict[str, Fuel]) -> dict[str, Fuel]:
        spelled = {fuel_name(name): fuel for name, fuel in fuels.items()}
        if len(spelled) < len(fuels):
            raise ValueError("a built-in fuel is given twice, in different letter case")
        return spelled

    @classmethod
    def _prepare(cls, data: Mapping[Any, Any]) -> dict[str, Any]:
        for key, value in data.items():
            if fold(str(key)) == "format" and isinstance(value, int) and value > FORMAT:
                raise ValueError(
                    f"format {shown(value)} is newer than this shipgrid reads ({FORMAT}); upgrade shipgrid"
                )
        data = super()._prepare(data)
        for key in (*_ITEMS, "event"):
            if isinstance(data.get(key), Mapping):
                raise ValueError(f"{key} is a list: head each one with [[{key}]], in double brackets")
        counts = {key: len(value) for key, value in data.items() if isinstance(value, Sized)}
        if (items := sum(counts.get(key, 0) for key in _ITEMS)) > limits.ITEMS:
            raise ValueError(f"there are {items:,} devices, ties and buses, and the limit is {limits.ITEMS:,}")
        if counts.get("event", 0) > limits.EVENTS:
            raise ValueError(f"there are {counts['event']:,} events, and the limit is {limits.EVENTS:,}")
        return data

    def _check(self) -> None:
        if self.step < timedelta(milliseconds=1):
            raise ValueError("step must be at least 0.001s")
        if self.duration is not None:
            steps, rest = divmod(self.duration, self.step)
            if rest or not steps:
                duration, step = format_duration(self.duration), format_duration(self.step)
                raise ValueError(f"duration, {duration}, must be a whole number of steps of {step}, and at least one")
            limits.check_run_size(steps, len(self.devices))
        if not (self.generators or self.batteries or self.shores):
            raise ValueError("nothing supplies power; add a [[generator]], a [[battery]] or a [[shore]]")
        check_references(self.bus_names, (*self.ties, *self.devices), self.events, buses_listed=bool(self.buses))
        self._check_fuels()

    def _check_fuels(self) -> None:
        for name, fuel in self.fuels.items():
            if name not in CO2_T_PER_T and fuel.co2_t_per_t is None:
                raise ValueError(f"fuel {shown(name)}: needs co2_t_per_t unless built in{suggest(name, CO2_T_PER_T)}")
        known = {*CO2_T_PER_T, *self.fuels}
        for generator in self.generators:
            if generator.fuel not in known:
                advice = suggest(generator.fuel, sorted(known))
                raise ValueError(f"{label(generator)}: fuel {shown(generator.fuel)} does not exist{advice}")
