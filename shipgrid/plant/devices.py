"""The machinery of a ship, as a scenario describes it."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from math import pi
from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from shipgrid.plant.fields import AnyCase, Duration, Efficiency, Money, Name, NonNegative, Number, Positive, Share
from shipgrid.plant.model import Model
from shipgrid.plant.profile import Profile
from shipgrid.plant.terms import EfficiencyCurve, Polynomial, Ripple, Sfoc, ValvePoint
from shipgrid.words import fold, shown

Priority = Literal["vital", "essential", "comfort"]
PRIORITIES: tuple[Priority, ...] = ("vital", "essential", "comfort")

# IMO MEPC.282(70)
CO2_T_PER_T = {"HFO": 3.114, "LFO": 3.151, "MGO": 3.206, "MDO": 3.206, "LNG": 2.750, "methanol": 1.375}
MAX_VALLEYS = 100_000


def fuel_name(name: str) -> str:
    """Built-in fuels are keywords, in any letter case; other fuels keep the user's spelling."""
    return next((known for known in CO2_T_PER_T if fold(known) == fold(name)), name)


def _one_or_many(value: object) -> str:
    return "<many>" if isinstance(value, Iterable) and not isinstance(value, str) else "<one>"


def _number_or_table(value: object) -> str:
    return "<table>" if isinstance(value, Mapping | Model) else "<number>"


class Bus(Model):
    """A switchboard section. With none there is one, and devices need no `bus`."""

    name: Name


class Tie(Model):
    """A lossless link between two buses."""

    name: Name
    between: tuple[Name, Name]
    """Two buses. Flow from the first to the second is positive."""
    limit_kw: NonNegative | None = None
    """In either direction. Default: no limit."""
    closed: bool = True
    """At the start."""

    def _check(self) -> None:
        if self.between[0] == self.between[1]:
            raise ValueError(f"between names bus {shown(self.between[0])} twice; a tie joins two buses")


class Device(Model):
    """Anything that stands on a bus and has an agent."""

    name: Name
    """Unique among devices, ties and buses."""
    bus: Name | None = None
    """Needed where there is more than one bus."""


class Generator(Device):
    """A generator set. Its fuel and cost terms add up."""

    rated_kw: Positive
    """The most that it delivers."""
    min_kw: NonNegative | None = None
    """The least that it runs at. Default: the first point of `sfoc`, else 0."""
    fuel: Annotated[Name, AfterValidator(fuel_name)] = "MGO"
    """HFO, LFO, MGO, MDO, LNG, methanol, or a fuel of the scenario's own."""
    sfoc: Sfoc | None = None
    """Without it the set burns no fuel."""
    alternator_efficiency: Annotated[
        Annotated[Efficiency, Tag("<number>")] | Annotated[EfficiencyCurve, Tag("<table>")],
        Discriminator(_number_or_table),
    ] = 1.0
    """A number or a curve. Fuel is divided by it."""
    cost: Polynomial = Polynomial()
    ripple: Ripple | None = None
    valve_point: ValvePoint | None = None
    forbidden_kw: tuple[tuple[NonNegative, NonNegative], ...] = ()
    """[low, high] pairs that it must not run between."""
    must_run: bool = False
    """Whether it runs at every step, unless tripped."""
    initial_kw: NonNegative | None = None
    """Output just before the start; 0 is stopped. A must-run set without it starts anywhere."""
    initial_for: Duration | None = None
    """How long it has been running, or stopped, at the start. Default: longer than its minimum times."""
    start_cost: Money = 0
    """Money for each start."""
    start_time: Duration = timedelta(0)
    """From order to breaker closed. It delays only starts that no plan foresaw."""
    min_up: Duration = timedelta(0)
    """The shortest run."""
    min_down: Duration = timedelta(0)
    """The shortest rest, after a stop or a trip."""
    ramp_kw_per_min: Positive | None = None
    """Both ways. Default: no limit."""
    ramp_up_kw_per_min: Positive | None = None
    """Overrides `ramp_kw_per_min` upwards."""
    ramp_down_kw_per_min: Positive | None = None
    """Overrides `ramp_kw_per_min` downwards."""

    @property
    def runs_at_first(self) -> bool:
        """Whether it is running just before the start."""
        return self.must_run if self.initial_kw is None else self.initial_kw > 0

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

    def _check(self) -> None:
        if self.lowest_kw > self.rated_kw:
            key = "the first point of sfoc" if self.min_kw is None else "min_kw"
            raise ValueError(f"{key}, {shown(self.lowest_kw)} kW, is above rated_kw, {shown(self.rated_kw)}")
        for low, high in self.forbidden_kw:
            if low >= high:
                raise ValueError(f"forbidden_kw [{shown(low)}, {shown(high)}] must go from low to high")
        if not self.ranges_kw:
            raise ValueError("forbidden_kw leaves nowhere to run between its minimum and rated_kw")
        if self.ripple and self.rated_kw / self.ripple.period_kw > MAX_VALLEYS:
            raise ValueError(f"ripple has over {MAX_VALLEYS:,} valleys up to rated_kw; is period_kw in kW?")
        if self.valve_point and self.rated_kw * self.valve_point.rad_per_kw / pi > MAX_VALLEYS:
            raise ValueError(f"valve_point has over {MAX_VALLEYS:,} valleys up to rated_kw; is rad_per_kw per kW?")


class Battery(Device):
    """A battery. States of charge are shares of `capacity_kwh`."""

    power_kw: Positive
    """The limit on charging and on discharging."""
    capacity_kwh: Positive
    soc: Share = 0.5
    """At the start. Plans end with at least this much, unless load would be shed. From outside the band of
    `soc_min` to `soc_max` it returns as soon as it can, and the nearer edge is what plans end with."""
    soc_min: Share = 0.1
    soc_max: Share = 0.9
    efficiency: Efficiency = 0.95
    """Each way."""

    def _check(self) -> None:
        if self.soc_min > self.soc_max:
            raise ValueError(f"soc_min, {self.soc_min:g}, is above soc_max, {self.soc_max:g}")


class Shore(Device):
    """A shore connection."""

    limit_kw: Positive
    price_per_kwh: Number = 0
    connected: bool = False
    """At the start. The events `close` and `open` plug it in and out."""


class Flexible(Model):
    """A load that may be turned down by s kW for economy, at quadratic·s² plus its ripple an hour."""

    min_share: Share
    """The least share of its demand that it takes."""
    quadratic: Money = 0
    ripple: Ripple | None = None


class Load(Device):
    """A consumer, with either `kw` or `profile`."""

    priority: Annotated[Priority, AnyCase] = "essential"
    """Comfort load is shed first, vital load last."""
    kw: (
        Annotated[
            Annotated[NonNegative, Tag("<one>")]
            | Annotated[tuple[NonNegative, ...], Field(fail_fast=True), Tag("<many>")],
            Discriminator(_one_or_many),
        ]
        | None
    ) = None
    """A constant, or a list with a value a step."""
    profile: Profile | None = None
    flexible: Flexible | None = None

    def _check(self) -> None:
        if (self.kw is None) == (self.profile is None):
            raise ValueError("needs kw or profile" + ", not both" * (self.kw is not None))
        if self.kw == ():
            raise ValueError("kw is an empty list; give a value for each step")
