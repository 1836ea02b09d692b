"""The swing equation of one AC island, for many cases at once. Speed ω is per unit, and torque in kW at ω = 1.

    2·Σ(H·R)·dω/dt = Σ torque − (load − batteries)/ω
    governor_s·d(rack)/dt = clip(P⁰ + (1 − ω)/droop·R, 0, ceiling) − rack
    engine_s·d(torque)/dt = rack − torque
    ceiling = min(1.1·R, P⁰ + load_step·R·(1 + t/load_step_s))

It is stepped by the midpoint rule. A case is dropped once it has settled or gone dark.
"""

from dataclasses import dataclass, fields
from enum import IntEnum
from itertools import pairwise
from typing import Literal, NamedTuple, Self, cast

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.dynamics.machines import OVERLOAD, RECOVERY_S, STEADY, TRANSIENT, Governed, Machines, Protection

VerdictWord = Literal["ok", "outside_limits", "blackout"]

SAMPLE_S = 0.1
_SUBSTEPS = np.array([5, 10, 20, 40, 80, 160])
"""In a sample. Each case takes the fewest that its quickest motion allows."""
_RADIANS_A_SUBSTEP = 0.11
_SAMPLES_A_LOOK = 20
"""A case has settled when two looks in a row find it within the steady band, and no further out than before."""
_CREEP = 1e-5
_COLLAPSED = 0.4
_CASES_AT_ONCE = 4096


class Verdict(IntEnum):
    OK = 0
    OUTSIDE_LIMITS = 1
    BLACKOUT = 2

    @property
    def word(self) -> VerdictWord:
        return cast(VerdictWord, self.name.lower())


@dataclass(frozen=True)
class Islands:
    """Just after the upset. Every array has the cases on its last axis."""

    rated_kw: Floats
    """(sets, cases), like `before_kw`: 0 for a set that is not on line in the island."""
    before_kw: Floats
    gain_kw: Floats
    """(batteries, cases), like the next three."""
    up_kw: Floats
    """How much more each can give."""
    down_kw: Floats
    stock_kws: Floats
    step_kw: Floats
    """(cases,): the load that the sets did not carry before."""
    reduced_kw: Floats
    """What fast load reduction takes off."""

    def __getitem__(self, cases: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[..., cases] for field in fields(self)))


class Swings(NamedTuple):
    """Each is (cases,)."""

    lowest: Floats
    """Per unit, like `highest`. It is 0 after a collapse."""
    highest: Floats
    recovery_s: Floats
    """When it is back within the steady band for good: 0 if it never leaves, and NaN if it never returns."""
    verdict: Floats

    @classmethod
    def undisturbed(cls, cases: int) -> Self:
        return cls(np.ones(cases), np.ones(cases), np.zeros(cases), np.zeros(cases))


class Traces(NamedTuple):
    """At each sample, and NaN once dark."""

    speed: Floats
    """(samples, cases)"""
    set_kw: Floats
    """(samples, sets, cases)"""
    support_kw: Floats
    """(samples, batteries, cases): on top of the set points."""


def swing(islands: Islands, machines: Machines, traces: Traces | None = None) -> Swings:
    """Each island must have a set. With `traces` to fill in, no case is dropped before they end."""
    swings, substeps = Swings.undisturbed(len(islands.step_kw)), _substeps(islands, machines.sets)
    for count in np.unique(substeps).tolist():
        alike = np.flatnonzero(substeps == count)
        for first in range(0, len(alike), _CASES_AT_ONCE):
            _follow(islands, alike[first : first + _CASES_AT_ONCE], machines, count, swings, traces)
    return swings


def _substeps(islands: Islands, sets: Governed) -> Ints:
    inertia = 2 * sets.inertia_s @ islands.rated_kw
    lag_s = np.where(islands.rated_kw > 0, np.minimum(sets.governor_s, sets.engine_s)[:, None], np.inf).min(axis=0)
    hunting = np.sqrt(1 / (sets.droop * (sets.governor_s + sets.engine_s)) @ islands.rated_kw / inertia)
    quickest = np.max([hunting, 0.5 / lag_s, 0.5 * islands.gain_kw.sum(axis=0) / inertia], axis=0)
    return np.asarray(_SUBSTEPS[np.searchsorted(_SUBSTEPS[:-1], SAMPLE_S * quickest / _RADIANS_A_SUBSTEP)])


def _follow(
    islands: Islands, cases: Ints, machines: Machines, substeps: int, swings: Swings, traces: Traces | None
) -> None:
    protection, samples = machines.protection, len(traces.speed) if traces else 0
    motion, watch = _Motion(islands[cases], machines, SAMPLE_S / substeps), _Watch(len(cases), protection)
    last = round(protection.window_s / SAMPLE_S)
    for sample in range(last):
        if traces and sample < samples:
            motion.record(traces, sample, cases, watch.dark == 0)
        times = np.linspace(sample * SAMPLE_S, (sample + 1) * SAMPLE_S, substeps + 1).tolist()
        if times[0] < protection.reduction_after_s < times[-1]:
            times = sorted({*times, protection.reduction_after_s})
        for start, stop in pairwise(times):
            motion.advance(start, stop - start)
            watch.see(motion.speed, stop, stop - start)
        if (sample + 1) % _SAMPLES_A_LOOK == 0 or sample + 1 == last:
            settled = watch.look() & motion.charge_lasts(protection.window_s - times[-1]) & (sample >= samples)
            done = settled | (watch.dark > 0) | (sample + 1 == last)
            for whole, own in zip(swings, watch.swings(times[-1]), strict=True):
                whole[cases[done]] = own[done]
            if done.all():
                return
            cases = cases[~done]
            for part in (motion, watch):
                vars(part).update({name: a[..., ~done] for name, a in vars(part).items() if isinstance(a, np.ndarray)})


class _Motion:
    """The state of some cases. Each has its running sets in the first rows, so that no row is all idle."""

    def __init__(self, islands: Islands, machines: Machines, substep_s: float) -> None:
        running = islands.rated_kw > 0
        self.unit = np.argsort(~running, axis=0, kind="stable")[: running.sum(axis=0).max()]
        rated, self.before = (np.take_along_axis(kw, self.unit, axis=0) for kw in (islands.rated_kw, islands.before_kw))
        sets, self.protection = Governed(*(key[self.unit] for key in machines.sets)), machines.protection
        self.stiffness, self.top = rated / sets.droop, OVERLOAD * rated
        self.first_ceiling = self.before + sets.load_step * rated
        self.ceiling_rate = sets.load_step * rated / sets.load_step_s
        self.governor_rate, self.engine_rate = 1 / sets.governor_s, 1 / sets.engine_s
        self.gain, self.up, self.down = islands.gain_kw, islands.up_kw, -islands.down_kw
        self.supported = bool(self.gain.any())
        # A battery that dwarfs the sets would outrun the shortest substep. It is then slowed to what can be followed.
        self.inertia = np.maximum(2 * (sets.inertia_s * rated).sum(axis=0), substep_s * self.gain.sum(axis=0))
        self.load, self.reduced = self.before.sum(axis=0) + islands.step_kw, islands.reduced_kw
        self.speed, self.reset = np.ones(len(self.load)), np.zeros(len(self.load))
        self.rack, self.torque, self.stock = self.before.copy(), self.before.copy(), islands.stock_kws.copy()

    def advance(self, time: float, span: float) -> None:
        load = self.load - self.reduced if time + span / 2 > self.protection.reduction_after_s else self.load
        now = self.speed, self.rack, self.torque
        midway = [value + span / 2 * rate for value, rate in zip(now, self._rates(time, load, *now), strict=True)]
        speed, self.rack, self.torque = (
            value + span * rate for value, rate in zip(now, self._rates(time + span / 2, load, *midway), strict=True)
        )
        self.speed = np.maximum(speed, _COLLAPSED)
        if self.supported:
            self.stock -= span * np.maximum(self._support(midway[0]), 0)
        if self.protection.reset_s < np.inf:
            self._integrate(time, span, 1 - midway[0])

    def _rates(self, time: float, load: Floats, speed: Floats, rack: Floats, torque: Floats) -> tuple[Floats, ...]:
        order = np.minimum(np.maximum(self.before + (1 + self.reset - speed) * self.stiffness, 0), self._ceiling(time))
        if self.supported:
            load = load - self._support(speed).sum(axis=0)
        acceleration = (torque.sum(axis=0) - load / np.maximum(speed, _COLLAPSED)) / self.inertia
        return acceleration, (order - rack) * self.governor_rate, (rack - torque) * self.engine_rate

    def _ceiling(self, time: float) -> Floats:
        return np.minimum(self.top, self.first_ceiling + time * self.ceiling_rate)

    def _support(self, speed: Floats) -> Floats:
        return np.minimum(np.maximum((1 - speed) * self.gain, self.down), self.up * (self.stock > 0))

    def _integrate(self, time: float, span: float, error: Floats) -> None:
        """Isochronous control. It rests while no governor can follow it, so that it does not wind up."""
        order = self.before + (error + self.reset) * self.stiffness
        free = np.where(error > 0, order < self._ceiling(time), order > 0).any(axis=0)
        self.reset += span * error * free / self.protection.reset_s

    def charge_lasts(self, seconds: float) -> Bools:
        return np.asarray(((self.stock <= 0) | (self.stock >= seconds * self.up) | (self.gain == 0)).all(axis=0))

    def record(self, traces: Traces, sample: int, cases: Ints, lit: Bools) -> None:
        shown = np.where(lit, 1, np.nan)
        traces.speed[sample, cases] = self.speed * shown
        traces.set_kw[sample, self.unit, cases] = self.torque * self.speed * shown
        traces.support_kw[sample][:, cases] = self._support(self.speed) * shown


class _Watch:
    """What the protection relays see."""

    def __init__(self, cases: int, protection: Protection) -> None:
        self.protection = protection
        self.lowest, self.highest, self.low, self.high = np.ones((4, cases))
        """Until the last look, and since."""
        self.last_low, self.last_high = np.ones((2, cases))
        self.outside_at, self.under_s, self.dark, self.calm_looks = np.zeros((4, cases))

    def see(self, speed: Floats, time: float, span: float) -> None:
        if self.dark.any():
            speed = np.where(self.dark, self.low, speed)
        self.low, self.high = np.minimum(self.low, speed), np.maximum(self.high, speed)
        self.outside_at[np.abs(speed - 1) > STEADY] = time
        self.under_s = (self.under_s + span) * (speed < self.protection.trip_below)
        self.dark[(self.under_s > self.protection.trip_after_s) | (speed <= _COLLAPSED)] = 1

    def look(self) -> Bools:
        """Which cases have settled."""
        rising = (self.low >= self.last_low - _CREEP) & (self.high <= self.highest + _CREEP)
        falling = (self.high <= self.last_high + _CREEP) & (self.low >= self.lowest - _CREEP)
        steady = (self.low > max(1 - STEADY, self.protection.trip_below)) & (self.high < 1 + STEADY)
        calm = steady & np.where(1 - self.lowest > self.highest - 1, rising, falling)
        self.calm_looks = (self.calm_looks + 1) * calm
        self.lowest, self.highest = np.minimum(self.lowest, self.low), np.maximum(self.highest, self.high)
        self.last_low, self.last_high = self.low, self.high
        self.low, self.high = np.full((2, len(calm)), [[np.inf], [-np.inf]])
        return np.asarray(self.calm_looks >= 2)

    def swings(self, time: float) -> Swings:
        recovery_s = np.where((self.dark > 0) | (self.outside_at >= time), np.nan, self.outside_at)
        outside = ~(recovery_s <= RECOVERY_S) | (self.lowest < 1 - TRANSIENT) | (self.highest > 1 + TRANSIENT)
        verdict = np.where(self.dark, Verdict.BLACKOUT, outside * float(Verdict.OUTSIDE_LIMITS))
        return Swings(np.where(self.lowest <= _COLLAPSED, 0, self.lowest), self.highest, recovery_s, verdict)
