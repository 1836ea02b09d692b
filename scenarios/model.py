"""A whole scenario: the plant, its rules and what happens to it."""

from datetime import datetime, timedelta
from typing import Literal

from pydantic import Field

from shipgrid.plant.devices import Battery, Bus, Device, Generator, Load, Shore, Tie
from shipgrid.plant.fields import Duration, Efficiency, Model, Name, NonNegative, Share

FORMAT = 1

# IMO MEPC.282(70)
CO2_T_PER_T = {"HFO": 3.114, "LFO": 3.151, "MGO": 3.206, "MDO": 3.206, "LNG": 2.750, "methanol": 1.375}


class Rules(Model):
    reserve: Literal["none", "n-1"] = "none"
    max_load: Efficiency = 1.0
    reserve_hold: Duration = timedelta(minutes=15)


class Fuel(Model):
    price_per_t: NonNegative = 700
    co2_t_per_t: NonNegative | None = None


class Pms(Model):
    start_above: Efficiency = 0.9
    stop_below: Efficiency = 0.7


class Event(Model):
    at: Duration | datetime
    until: Duration | datetime | None = None
    do: Literal["set_load", "add_load", "trip", "restore", "open", "close", "crash", "drop_messages"]
    target: Name
    kw: float | None = None
    share: Share | None = None
    planned: bool = False


class Scenario(Model):
    format: int = FORMAT
    name: str = "Unnamed ship"
    step: Duration = timedelta(hours=1)
    duration: Duration | None = None
    start: datetime | None = None
    rules: Rules = Rules()
    fuels: dict[str, Fuel] = Field(default={}, alias="fuel")
    pms: Pms = Pms()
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
