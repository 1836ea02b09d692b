"""What the machines do in the first seconds after an upset, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

from shipgrid.arrays import Bools, Floats

STEADY, TRANSIENT, RECOVERY_S = 0.05, 0.10, 5.0
"""IACS UR E5: the frequency stays within ±5 %, or within ±10 % for at most 5 s."""
OVERLOAD = 1.1
"""The most torque that an engine gives, as a share of its rated one."""
_STANDBY_S = 30.0


class Protection(NamedTuple):
    trip_below: float
    trip_after_s: float
    reduction_after_s: float
    """Infinite with no fast load reduction, as `reset_s` is under droop control."""
    reset_s: float

    @property
    def window_s(self) -> float:
        """How long a case is followed: until a standby set could be on line, and a slow trip has had its time."""
        return _STANDBY_S + min(self.trip_after_s, _STANDBY_S)


class Governed(NamedTuple):
    """The keys of the generator sets. For other sets the values mean nothing."""

    inertia_s: Floats
    droop: Floats
    governor_s: Floats
    engine_s: Floats
    load_step: Floats
    load_step_s: Floats


@dataclass(frozen=True)
class Machines:
    rated_kw: Floats
    """(sets,): 0 for those that are not generator sets, and so take up no load."""
    sets: Governed
    battery_gain_kw: Floats
    """(batteries,): what each would add for a fall of the whole frequency. It is 0 with no droop."""
    alternating: Bools
    """(buses,): which are AC."""
    protection: Protection
