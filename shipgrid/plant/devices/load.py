"""A consumer, with its drive."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, Tag

from shipgrid.plant.devices.device import Stationed
from shipgrid.plant.efficiency import check_draw_rises, span_of
from shipgrid.plant.fields import AnyCase, Money, Positive, Share, Signed
from shipgrid.plant.fuels import Fuels
from shipgrid.plant.model import Model
from shipgrid.plant.profile import Profile
from shipgrid.plant.terms import Efficiencies, EfficiencyCurve, Ripple, by_shape
from shipgrid.words import shown

Priority = Literal["vital", "essential", "comfort"]
PRIORITIES: tuple[Priority, ...] = ("vital", "essential", "comfort")
_OneOrMany = Annotated[
    Annotated[Signed, Tag("<one>")] | Annotated[tuple[Signed, ...], Field(fail_fast=True), Tag("<many>")],
    by_shape("<one>", "<many>"),
]


class Flexible(Model):
    """A load that may be turned down by s kW for economy, at quadratic·s² plus its ripple an hour."""

    min_share: Share
    """The least share of its demand that it takes."""
    quadratic: Money = 0
    ripple: Ripple | None = None


class Load(Stationed):
    """A consumer, with either `kw` or `profile`. Results show its kW at the bus."""

    key, rank, stands_on = "load", 4, ("ac", "dc", "shaft")

    priority: Annotated[Priority, AnyCase] = "essential"
    """Comfort load is shed first, vital load last."""
    kw: _OneOrMany | None = None
    """A constant, or a list with a value a step."""
    profile: Profile | None = None
    flexible: Flexible | None = None
    efficiency: Efficiencies = 1.0
    """Of the drive between the bus and the demand: a number, or a curve with `rated_kw`."""
    rated_kw: Positive | None = None
    """What the loads of the efficiency curve are shares of."""
    regenerates: bool = False
    """Whether negative demand feeds the bus. What no one can take is braked away."""

    def facts(self, fuels: Fuels) -> Iterator[str]:
        if self.flexible:
            yield f"flexible down to {self.flexible.min_share:g}"
        if self.efficiency != 1:
            yield f"through a drive of efficiency {span_of(self.efficiency)}"
        if self.regenerates:
            yield "regenerates"

    def _check(self) -> None:
        if (self.kw is None) == (self.profile is None):
            raise ValueError("needs kw or profile" + ", not both" * (self.kw is not None))
        if self.kw == ():
            raise ValueError("kw is an empty list; give a value for each step")
        for number, kw in enumerate(self.kw if isinstance(self.kw, tuple) else (self.kw or 0,), 1):
            if kw < 0 and not self.regenerates:
                place = f"kw item {number}" if isinstance(self.kw, tuple) else "kw"
                raise ValueError(f"{place} must be at least 0, not {shown(kw)}, unless regenerates = true")
        if self.flexible and self.regenerates:
            raise ValueError("cannot be both flexible and regenerating; make the flexible part a load of its own")
        if isinstance(self.efficiency, EfficiencyCurve) and not self.rated_kw:
            raise ValueError("an efficiency curve needs rated_kw, which its loads are shares of")
        check_draw_rises(self.efficiency)
