"""The buses of a ship, and the ties between them."""

from typing import Annotated, Literal

from shipgrid.plant.fields import AnyCase, Name, NonNegative
from shipgrid.plant.model import Model
from shipgrid.words import shown

BusKind = Literal["ac", "dc", "shaft"]
ELECTRIC: tuple[BusKind, ...] = ("ac", "dc")
BUS_WORDS: dict[BusKind, str] = {"ac": "an AC bus", "dc": "a DC bus", "shaft": "a shaft"}


class Bus(Model):
    """A switchboard section, or a shaft line. With none there is one AC bus, and devices need no `bus`."""

    name: Name
    kind: Annotated[BusKind, AnyCase] = "ac"


class Tie(Model):
    """A lossless link between two buses of the same kind."""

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
