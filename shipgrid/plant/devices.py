"""The machinery of a ship, as a scenario describes it."""

from datetime import timedelta
from pathlib import Path
from typing import Literal

from shipgrid.plant.fields import Duration, Efficiency, Model, Name, NonNegative, Positive, Share

Priority = Literal["vital", "essential", "comfort"]
PRIORITIES: tuple[Priority, ...] = ("vital", "essential", "comfort")


class Bus(Model):
    name: Name


class Tie(Model):
    name: Name
    between: tuple[Name, Name]
    limit_kw: NonNegative | None = None
    closed: bool = True


class Device(Model):
    """Anything that stands on a bus and has an agent."""

    name: Name
    bus: Name | None = None


class Sfoc(Model):
    load: tuple[NonNegative, ...]
    g_per_kwh: tuple[Positive, ...]


class EfficiencyCurve(Model):
    load: tuple[NonNegative, ...]
    efficiency: tuple[Efficiency, ...]


class Polynomial(Model):
    constant: float = 0
    linear: float = 0
    quadratic: float = 0


class Ripple(Model):
    amplitude: NonNegative
    period_kw: Positive


class ValvePoint(Model):
    amplitude: NonNegative
    rad_per_kw: NonNegative


class Generator(Device):
    rated_kw: Positive
    min_kw: NonNegative | None = None
    fuel: Name = "MGO"
    sfoc: Sfoc | None = None
    alternator_efficiency: Efficiency | EfficiencyCurve = 1.0
    cost: Polynomial = Polynomial()
    ripple: Ripple | None = None
    valve_point: ValvePoint | None = None
    forbidden_kw: tuple[tuple[NonNegative, NonNegative], ...] = ()
    must_run: bool = False
    initial_kw: NonNegative | None = None
    start_cost: NonNegative = 0
    start_time: Duration = timedelta(0)
    min_up: Duration = timedelta(0)
    min_down: Duration = timedelta(0)
    ramp_kw_per_min: Positive | None = None
    ramp_up_kw_per_min: Positive | None = None
    ramp_down_kw_per_min: Positive | None = None

    @property
    def lowest_kw(self) -> float:
        """`min_kw`, or its default."""
        if self.min_kw is not None:
            return self.min_kw
        return self.sfoc.load[0] * self.rated_kw if self.sfoc else 0.0

    @property
    def ranges_kw(self) -> tuple[tuple[float, float], ...]:
        """The closed ranges that it may run in, rising. The edge of a forbidden zone is allowed."""
        ranges, low = [], self.lowest_kw
        for start, stop in sorted(self.forbidden_kw):
            if low <= min(start, self.rated_kw):
                ranges.append((low, min(start, self.rated_kw)))
            low = max(low, stop)
        if low <= self.rated_kw and (not ranges or ranges[-1][1] < self.rated_kw):
            ranges.append((low, self.rated_kw))
        return tuple(ranges)

    @property
    def ramps_kw_per_min(self) -> tuple[float, float]:
        """Up and down; infinite where there is no limit."""
        both = self.ramp_kw_per_min or float("inf")
        return self.ramp_up_kw_per_min or both, self.ramp_down_kw_per_min or both


class Battery(Device):
    power_kw: Positive
    capacity_kwh: Positive
    soc: Share = 0.5
    soc_min: Share = 0.1
    soc_max: Share = 0.9
    efficiency: Efficiency = 0.95


class Shore(Device):
    limit_kw: Positive
    price_per_kwh: float = 0
    connected: bool = False


class Profile(Model):
    file: Path
    column: Name | None = None
    scale: NonNegative = 1.0


class Flexible(Model):
    min_share: Share
    quadratic: NonNegative = 0
    ripple: Ripple | None = None


class Load(Device):
    priority: Priority = "essential"
    kw: NonNegative | tuple[NonNegative, ...] | None = None
    profile: Profile | None = None
    flexible: Flexible | None = None
