"""What the coordinator says to an agent. Any message may be repeated, with the same reply."""

from enum import Enum
from typing import NamedTuple

from shipgrid.agents.limits import Reading
from shipgrid.padmm.block import Pull
from shipgrid.padmm.start_point import Box


class RollCall(NamedTuple):
    """Answered with True."""


class AskOffer(NamedTuple):
    """Answered with an `Offer`."""

    accuracy: float
    most_kw: float
    """The most that the device could be asked to supply."""


class AskLimits(NamedTuple):
    """Answered with `Limits`."""

    reading: Reading


class Begin(NamedTuple):
    """Answered with a `Begun`."""

    box: Box
    steps_taken: int = 0
    reading: Reading | None = None
    """Given when the agent steers its machine in this step; without it, it polishes a plan."""


class Step(NamedTuple):
    """Answered with a `Move`, or with `Lost.SOLVE`."""

    number: int
    pull: Pull


Message = RollCall | AskOffer | AskLimits | Begin | Step


class Lost(Enum):
    """What a process that has been restarted no longer has."""

    AGENT = "agent"
    SOLVE = "solve"
