"""Fuels: what is built in, what a scenario adds, and how a machine burns one."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field

from shipgrid.plant.fields import Money, Name, NonNegative
from shipgrid.plant.model import Model
from shipgrid.plant.terms import EfficiencyCurve, Sfoc
from shipgrid.words import fold


class Fuel(Model):
    """A fuel's price, emissions and heat."""

    price_per_t: Money = 700
    """The default is a placeholder."""
    co2_t_per_t: NonNegative | None = None
    """Needed for all but HFO, LFO, MGO, MDO, LNG, methanol, hydrogen and ammonia."""
    lcv_mj_per_kg: Annotated[float, Field(strict=True, ge=1, le=150)] | None = None
    """The lower heating value. A fuel cell needs it, unless the fuel is built in."""


# CO₂ from IMO MEPC.282(70); heating values from Regulation (EU) 2023/1805, Annex II.
BUILT_IN = {
    name: Fuel(co2_t_per_t=co2, lcv_mj_per_kg=lcv)
    for name, co2, lcv in (
        ("HFO", 3.114, 40.5),
        ("LFO", 3.151, 41.0),
        ("MGO", 3.206, 42.7),
        ("MDO", 3.206, 42.7),
        ("LNG", 2.750, 49.1),
        ("methanol", 1.375, 19.9),
        ("hydrogen", 0, 120),
        ("ammonia", 0, 18.6),
    )
}
_OWN_SPELLING = ("hydrogen", "ammonia")
"""A scenario of format 1 may define these itself, and programs look them up as it spelled them."""


def _built_in(name: str) -> str:
    return next((known for known in BUILT_IN if fold(known) == fold(name)), name)


def fuel_name(name: str) -> str:
    """Built-in fuels are keywords, in any letter case; other fuels keep the user's spelling."""
    return name if fold(name) in _OWN_SPELLING else _built_in(name)


FuelName = Annotated[Name, AfterValidator(fuel_name)]


class Fuels:
    """A scenario's fuels, with what it leaves out filled in."""

    def __init__(self, given: Mapping[str, Fuel]) -> None:
        self.given = given

    def __contains__(self, name: str) -> bool:
        return name in self.given or _built_in(name) in BUILT_IN

    def spelled(self, name: str) -> str:
        """As in `[fuel]` if it is there, and else as it is built in."""
        if name in self.given:
            return name
        return next((given for given in self.given if _built_in(given) == _built_in(name)), _built_in(name))

    def __getitem__(self, name: str) -> Fuel:
        given = self.given.get(self.spelled(name), Fuel())
        return BUILT_IN.get(_built_in(name), Fuel()).model_copy(update=given.model_dump(exclude_none=True))


class Burn(NamedTuple):
    """One fuel of a set. At P kW to the bus it takes sfoc·P/efficiency, with both curves read at the set's load."""

    fuel: str
    sfoc: Sfoc
    efficiency: float | EfficiencyCurve
    slip_share: float = 0.0
    """The part that leaves unburnt."""
