"""What the coordinator says to an agent. Any message may be repeated, with the same reply."""

from enum import Enum
from typing import NamedTuple

from shipgrid.padmm.block import Pull
from shipgrid.padmm.start_point import Box


class RollCall(NamedTuple):
    """Answered with True."""


class AskOffer(NamedTuple):
    """Answered with an `Offer`."""

    accuracy: float
    most_kw: float
    """The most that the device could be asked to supply."""


class Begin(NamedTuple):
    """Answered with a `Begun`."""

    box: Box
    steps_taken: int = 0


class Step(NamedTuple):
    """Answered with a `Move`, or with `Lost.SOLVE`."""

    number: int
    pull: Pull


Message = RollCall | AskOffer | Begin | Step


class Lost(Enum):
    """What a process that has been restarted no longer has."""

    AGENT = "agent"
    SOLVE = "solve"
