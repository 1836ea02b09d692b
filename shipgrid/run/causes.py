"""Why something went wrong. A cause is a fact that is read from the plan, step by step, and never a guess."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Bools, Floats
from shipgrid.plant.devices import Set
from shipgrid.plant.grid import across
from shipgrid.plant.reserve import after_each_failure, dropped_kw, held_kw, survivors
from shipgrid.plant.rulebook import Reserve
from shipgrid.run.account import Account
from shipgrid.run.checker.log import TOLERANCE_KW, Log
from shipgrid.run.checker.network import Network
from shipgrid.run.checker.sets import held, output_before_kw, within_reach_kw
from shipgrid.run.checker.shedding import WORTH_KW
from shipgrid.run.wording import amount, listed


class Fact(NamedTuple):
    wording: str
    """With {} for the names of those that it is true of."""
    names: Sequence[str]
    true: Bools
    """(steps, names)"""


def told(facts: Iterable[Fact], steps: slice, concerned: Callable[[Fact], Bools]) -> list[str]:
    """What holds throughout the steps, then what holds only at first, then what comes later."""
    phases: dict[str, list[str]] = {"": [], "at first ": [], "later ": []}
    for fact in facts:
        if fact.true[steps].any():
            true = fact.true[steps] & concerned(fact)
            always, ever = true.all(axis=0), true.any(axis=0)
            for (phase, said), chosen in zip(phases.items(), (always, true[0] & ~always, ever & ~true[0]), strict=True):
                if chosen.any():
                    said.append(phase + fact.wording.format(listed(np.array(fact.names, dtype=object)[chosen])))
    return [cause for said in phases.values() for cause in said]


class Causes:
    """Each method is given the steps of an incident and the buses that it is at."""

    def __init__(self, account: Account) -> None:
        self.account, self.scenario = account, account.scenario
        self.horizon, self.plant, self.plan = account.horizon, account.horizon.plant, account.plan
        plant, buses = self.plant, np.eye(self.plant.grid.buses, dtype=bool)
        self.sets, self.batteries = plant.names[plant.of_sets], plant.names[plant.of_batteries]
        self.converters = plant.names[plant.of_converters]
        self.ties = [tie.name for tie in self.scenario.ties]
        self.set_kw, self.battery_kw = self.plan.kw[:, plant.of_sets], self.plan.kw[:, plant.of_batteries]
        self.power_kw = self.horizon.upper_kw[:, plant.of_batteries]
        joined = np.asarray(buses[plant.grid.ends].any(axis=1))
        touched = buses[plant.grid.home]
        touched[plant.of_converters] = converted = np.asarray(buses[plant.grid.converters.ends].any(axis=1))
        beside = buses | (joined.T @ joined) | (converted.T @ converted)
        self._touches = dict(
            zip(
                [*plant.names, *self.ties, *self.scenario.bus_names],
                [*touched, *joined, *beside],
                strict=True,
            )
        )
        """For each device, tie and bus: the buses that it matters to."""

    def of_shedding(self, steps: slice, buses: Bools) -> str:
        causes = self._told([*self._outages, *self._limits, *self._withheld], steps, buses)
        plant, near = self.plant, self._within(steps, buses)[:, self.plant.grid.home]
        sources = np.r_[plant.of_sets, plant.of_batteries, plant.of_supplies]
        supply_kw = (self.horizon.upper_kw[steps] * near)[:, sources].sum(axis=1)
        supply_kw += (self.horizon.regenerated_kw[steps] * near[:, plant.of_loads]).sum(axis=1)
        demand_kw = (self.horizon.firm_kw[steps] * near[:, plant.of_loads]).sum(axis=1)
        worst = int((demand_kw - supply_kw).argmax())
        if not supply_kw.any():
            causes.append("no source is connected")
        elif demand_kw[worst] > supply_kw[worst]:
            varies = np.ptp(demand_kw) or np.ptp(supply_kw)
            asked = f"{amount(demand_kw[worst])} kW asked of {amount(supply_kw[worst])} kW available"
            causes.append(f"at worst {asked}" if varies else asked)
        converting = self.plan.kw[steps, plant.of_converters] * near[:, plant.of_converters]
        losses = " and the converters lost" * bool(converting.any())
        return "; ".join(causes) or f"the sources gave less than was asked{losses}"

    def of_surplus(self, steps: slice, buses: Bools) -> str:
        return "; ".join(self._told(self._floors, steps, buses)) or "the sources gave more than was asked"

    def of_reserve(self, steps: slice, buses: Bools) -> str:
        causes = self._told([*self._outages, *self._stopped, self._weak_reserve], steps, buses)
        if (self.horizon.rules.reserve[steps] == Reserve.WORST_FAILURE).any():
            causes.insert(0, f"the worst is the loss of {self._worst_failure(steps, buses)}")
        if (self._reserve_behind_ties[steps] & self._within(steps, buses)).any():
            causes.append("the ties cannot carry all of the reserve")
        elif not causes and self.horizon.converter_kw[steps].any():
            return "no more sets are there to run, or the converters cannot carry their reserve"
        return "; ".join(causes) or "no more sets are there to run"

    def of_overload(self, steps: slice, buses: Bools) -> str:
        charging = Fact("{} charging", self.batteries, self.battery_kw < -TOLERANCE_KW)
        causes = self._told([*self._outages, *self._stopped, self._empty, charging], steps, buses)
        return "; ".join(causes) or "no more sets are there to run"

    def of_too_few(self, steps: slice, buses: Bools) -> str:
        return "; ".join(self._told([*self._outages, *self._stopped], steps, buses))

    def of_engines(self, steps: slice, buses: Bools) -> str:
        """Why they run against `engines_off`."""
        on, sets = self.plan.on, self.plant.sets
        unplugged = [fact for fact in self._outages if fact.names != self.sets]
        timed = Fact("{} held on by min_up", self.sets, on & (self._each_set(held) > 0))
        loaded = Fact("{} still unloading", self.sets, on & (self._each_set(output_before_kw) > sets.stop_kw))
        causes = self._told([*unplugged, *self._limits, timed, loaded], steps, buses)
        return "; ".join(causes) or "the other sources cannot meet the load and the other rules without them"

    def of_ride_through(self, steps: slice, buses: Bools) -> str:
        support_kw = self.plant.pick_up.support_kw
        holding = Fact("{} has no droop", self.batteries, (self.power_kw > 0) & (support_kw == 0))
        causes = self._told([*self._outages, *self._stopped, self._empty, holding], steps, buses)
        return "; ".join(causes) or "no more sets are there to run"

    def _worst_failure(self, steps: slice, buses: Bools) -> str:
        """In the step that falls shortest."""
        plant, horizon, within = self.plant, self.horizon, self._within(steps, buses)
        row = int((self.account.reserve_short_kw[steps] * within).sum(axis=1).argmax())
        step = np.array([steps.start + row])
        each_kw = after_each_failure(horizon, step, self.plan.on[step], held_kw(horizon, step, self._least_kwh[step]))
        left = [mask[int((each_kw[:, 0] @ within[row]).argmax())] for mask in survivors(plant)]
        running_kw, homes = plant.sets.max_kw * self.plan.on[step[0]], plant.grid.home[plant.of_sets]
        largest = [
            self.sets[int((running_kw * (homes == bus)).argmax())] if self.sets else "" for bus in range(len(buses))
        ]
        names = largest, self.batteries, self.converters, self.ties, [f"bus {bus}" for bus in self.scenario.bus_names]
        lost = [name for some, mask in zip(names, left, strict=True) for name in compress(some, ~mask)]
        return lost[-1] if lost else "nothing, since too little is on line as it is"

    def of_low_charge(self, battery: int) -> str:
        """Why it does not take more in the last step."""
        last = slice(self.horizon.steps - 1, self.horizon.steps)
        if 0 < self.power_kw[-1, battery] < TOLERANCE_KW - self.battery_kw[-1, battery]:
            return "the run ends while it is charging at full power"
        bus = np.arange(self.plant.grid.buses) == self.plant.grid.home[self.plant.of_batteries][battery]
        flat_out = Fact("{} at full power", self.sets, self.set_kw > self.plant.sets.max_kw - TOLERANCE_KW)
        causes = self._told([*self._outages, *self._full_links, flat_out, *self._slow, *self._stopped], last, bus)
        return "at the end of the run, " + ("; ".join(causes) or "no source has power for it")

    def _told(self, facts: Iterable[Fact], steps: slice, buses: Bools) -> list[str]:
        within = self._within(steps, buses)
        return told(facts, steps, lambda fact: within @ np.array([self._touches[name] for name in fact.names]).T)

    def _within(self, steps: slice, buses: Bools) -> Bools:
        """(steps, buses): those in the same networks as these."""
        networks = self.horizon.networks[steps]
        return np.asarray((networks[:, :, None] == networks[:, None, buses]).any(axis=2))

    def _out(self, names: Sequence[str]) -> Bools:
        available = [self.account.conditions.available[name] for name in names]
        return ~np.array(available, dtype=bool).reshape(len(names), self.horizon.steps).T

    def _each_set(self, reading: Callable[[Set, timedelta, Log], Floats | Bools]) -> Floats:
        columns = [reading(unit, self.scenario.step, self.account.log) for unit in self.scenario.sets]
        return np.array(columns, dtype=float).reshape(len(columns), self.horizon.steps).T

    @cached_property
    def _charge_kwh(self) -> Floats:
        """(steps, batteries): after each."""
        return self.plan.charge_kwh(self.horizon)[1:]

    @cached_property
    def _least_kwh(self) -> Floats:
        return self.plan.least_charge_kwh(self.horizon)

    @cached_property
    def _resting(self) -> Bools:
        return np.asarray(~self.plan.on & ~self._out(self.sets) & (self._each_set(held) > 0))

    @cached_property
    def _free(self) -> Bools:
        """(steps, sets): stopped, with nothing in the way of a start."""
        return ~(self.plan.on | self._out(self.sets) | self._resting | self.account.starting)

    @cached_property
    def _outages(self) -> list[Fact]:
        plant, buses = self.plant, self.scenario.bus_names
        tripped = self._out(plant.names) & ~self._out(buses)[:, plant.grid.home]
        tripped[:, plant.of_converters] &= ~self._out(buses)[:, plant.grid.converters.ends[:, 1]]
        unplugged, tripped[:, plant.of_supplies] = tripped[:, plant.of_supplies].copy(), False
        tripped[:, plant.of_loads] &= self.plan.shed_kw > 0
        on_a_lost_bus = self._out(buses)[:, plant.grid.ends].any(axis=2)
        return [
            Fact("bus {} tripped", buses, self._out(buses)),
            Fact("{} tripped", plant.names, tripped),
            Fact("{} not connected", plant.names[plant.of_supplies], unplugged),
            Fact("{} open", self.ties, self._out(self.ties) & ~on_a_lost_bus),
            Fact("{} still starting", self.sets, self.account.starting & ~self._out(self.sets) & ~self._resting),
            Fact("{} resting for min_down", self.sets, self._resting),
        ]

    @cached_property
    def _full_links(self) -> list[Fact]:
        full = np.abs(self.plan.flow_kw) > self.horizon.tie_kw - TOLERANCE_KW
        kw, working = self.plan.kw[:, self.plant.of_converters], ~self._out(self.converters)
        one_way = working & ~self.plant.grid.converters.reversible & (kw < TOLERANCE_KW)
        return [
            Fact("{} at its limit", self.ties, full & ~self._out(self.ties)),
            Fact(
                "{} at its rating", self.converters, working & (np.abs(kw) > self.horizon.converter_kw - TOLERANCE_KW)
            ),
            Fact("{} not reversible", self.converters, one_way),
        ]

    @cached_property
    def _empty(self) -> Fact:
        empty = self._charge_kwh <= self.plant.batteries.min_kwh + TOLERANCE_KW * self.plant.hours
        return Fact("{} empty", self.batteries, empty & (self.power_kw > 0))

    @cached_property
    def _slow(self) -> list[Fact]:
        sets = self.plant.sets
        stuck = self.plan.on & (self.set_kw > self._each_set(within_reach_kw) - TOLERANCE_KW)
        stuck &= self.set_kw < sets.max_kw - TOLERANCE_KW
        at_a_zone = self.set_kw > sets.range_at(self.set_kw)[1] - TOLERANCE_KW
        return [
            Fact("{} cannot ramp up faster", self.sets, stuck & ~at_a_zone),
            Fact("{} cannot ramp across a forbidden zone", self.sets, stuck & at_a_zone),
        ]

    @cached_property
    def _limits(self) -> list[Fact]:
        sets = self.plant.sets
        flat_out = (self.power_kw > 0) & (self.battery_kw > self.power_kw - TOLERANCE_KW)
        capped = (self.set_kw > sets.max_kw - TOLERANCE_KW) & (sets.max_kw < sets.rated_kw)
        return [
            *self._full_links,
            *self._slow,
            Fact("{} below a forbidden zone", self.sets, capped),
            self._empty,
            Fact("{} at full power", self.batteries, flat_out & ~self._empty.true),
        ]

    @cached_property
    def _withheld(self) -> list[Fact]:
        """Sources that had room, and a way to load that was shed. The checker has verified the reasons given."""
        plant, account = self.plant, self.account
        network, connected = Network(self.scenario, account.log), ~self._out(plant.names[plant.of_loads])
        short = plant.grid.by_bus(self.plan.shed_kw * connected, plant.of_loads) > WORTH_KW
        offers = (np.tile(offer, (self.horizon.steps, 1)) for offer in np.eye(plant.grid.buses))
        reaches = [(short & (network.deliverable_kw(offer) > WORTH_KW)).any(axis=1) for offer in offers]
        could_help = np.column_stack(reaches)[:, plant.grid.home]
        stopped = self._free & could_help[:, plant.of_sets]
        spared = (self.power_kw > 0) & (self.battery_kw < self.power_kw - TOLERANCE_KW) & ~self._empty.true
        spared &= could_help[:, plant.of_batteries]
        if account.conventional:
            reasons = "{} not started", "{} left idle by the conventional rule, which shaves no peaks"
        elif account.foresees and not account.failed_checks:
            reasons = "{} kept stopped, to be free after a planned trip", "{} keeping charge for load of a higher class"
        else:
            reasons = "{} not started", "{} not used in full"
        return [Fact(reasons[0], self.sets, stopped), Fact(reasons[1], self.batteries, spared)]

    @cached_property
    def _stopped(self) -> list[Fact]:
        """Sets that could have run."""
        plant, horizon, sets = self.plant, self.horizon, self.plant.sets
        uptake_kw = np.zeros(horizon.upper_kw.shape)
        uptake_kw[:, plant.of_sets] = -sets.min_kw * self.plan.on
        uptake_kw[:, plant.of_batteries], uptake_kw[:, plant.of_loads] = self.power_kw, horizon.demand_kw
        room_kw = across(plant.grid.by_bus(uptake_kw), horizon.networks)[:, plant.grid.home[plant.of_sets]]
        too_large = sets.min_kw > room_kw + TOLERANCE_KW
        return [
            Fact("{} would leave a surplus at minimum load", self.sets, self._free & too_large),
            Fact("{} not started", self.sets, self._free & ~too_large),
        ]

    @cached_property
    def _weak_reserve(self) -> Fact:
        weak = held_kw(self.horizon, np.arange(self.horizon.steps), self._least_kwh) < self.power_kw - TOLERANCE_KW
        return Fact("{} short of the charge to give full power for reserve_hold", self.batteries, weak)

    @cached_property
    def _reserve_behind_ties(self) -> Bools:
        """(steps, buses): the networks whose reserve would fall less short if their ties had no limits."""
        horizon, plan = self.horizon, self.plan
        unlimited = replace(horizon, tie_kw=np.where(horizon.tie_kw > 0, np.inf, 0))
        short_kw = dropped_kw(unlimited, np.arange(horizon.steps), plan.on, self._least_kwh)
        return np.asarray(short_kw < self.account.reserve_short_kw - TOLERANCE_KW)

    @cached_property
    def _floors(self) -> list[Fact]:
        """What keeps the sets from giving less, and the batteries from taking more."""
        sets, kw, on = self.plant.sets, self.set_kw, self.plan.on
        at_minimum = on & (kw < sets.min_kw + TOLERANCE_KW)
        above = on & ~at_minimum
        at_a_zone = above & (kw < sets.range_at(kw)[0] + TOLERANCE_KW)
        falling = above & ~at_a_zone & (self._each_set(output_before_kw) - kw > sets.ramp_down_kw - TOLERANCE_KW)
        rising = above & ~at_a_zone & ~falling & (np.diff(kw, axis=0, append=kw[-1:]) > sets.ramp_up_kw - TOLERANCE_KW)
        full = (self.power_kw > 0) & (
            self._charge_kwh >= self.plant.batteries.max_kwh - TOLERANCE_KW * self.plant.hours
        )
        idle = (self.power_kw > 0) & ~full & (self.battery_kw == 0) & self.account.conventional
        return [
            Fact("{} cannot go lower: minimum load", self.sets, at_minimum & (kw > 0)),
            Fact("{} cannot go lower: forbidden zone", self.sets, at_a_zone),
            Fact("{} cannot ramp down faster", self.sets, falling),
            Fact("{} ramping up for a later step", self.sets, rising),
            *self._full_links,
            Fact("{} full", self.batteries, full),
            Fact("{} left idle by the conventional rule", self.batteries, idle),
        ]
