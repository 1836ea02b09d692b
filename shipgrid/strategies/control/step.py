"""The coordinator's job for one step. It is given this step and the last, and nothing of the next."""

from dataclasses import dataclass, replace

import numpy as np

from shipgrid.agents.agent_pool import AgentPool
from shipgrid.agents.jobs import Tell
from shipgrid.agents.limits import OUT, Limits, Reading
from shipgrid.agents.messages import AskLimits
from shipgrid.arrays import Bools, Floats
from shipgrid.journaled import journaled
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.strategies.common.balance_step import balance_step
from shipgrid.strategies.control.agreement import Agreement, Bargaining, Trace
from shipgrid.strategies.control.candidates import Candidates, Headroom, best_serving
from shipgrid.strategies.control.columns import columns_of
from shipgrid.strategies.control.governors import delivered
from shipgrid.strategies.control.links import LinkQuality, Links
from shipgrid.strategies.control.options import OFF, Options
from shipgrid.strategies.control.weights import Scales, Tuning

PAYBACK_H = 1.5
"""A start must pay for itself in this long, or in one step."""
STOP_SHARE = 0.0
PRICE_MEMORY_H = 4.0
"""How long the recent price of power remembers."""


@journaled
@dataclass(frozen=True)
class Decision:
    plan: Plan
    """One step, as the machines delivered it."""
    wanted: Bools
    """(sets,): the line-up that the controller is heading for."""
    recent_price: float
    trace: Trace
    rounds: int
    mismatch_kw: float
    curvature: float
    unit: float


@dataclass(frozen=True)
class ControlStep:
    number: int
    horizon: Horizon
    """Of this step alone."""
    starting: Bools
    """(sets,): those that their start time keeps off line."""
    last: Plan
    recent_price: float | None
    headroom: Headroom
    tuning: Tuning
    link_quality: LinkQuality

    def __call__(self, pool: AgentPool, tell: Tell) -> Decision:
        horizon, plant, start = self.horizon, self.horizon.plant, self.horizon.start
        sets, step_s = plant.of_sets, 3600 * plant.hours
        links, readings = Links(self.link_quality, len(plant.names), step_s), self._readings(self.recent_price)
        asked = {agent: AskLimits(reading) for agent, reading in enumerate(readings) if agent not in pool.faults.absent}
        links.wait_for_all(asked)
        replies = pool.ask(asked)
        limits: list[Limits] = [replies.get(agent, OUT) for agent in range(len(readings))]
        scales = Scales.of(limits)
        price = scales.price if self.recent_price is None else self.recent_price
        bargaining = Bargaining(plant, pool, links, self._readings(price), self.tuning, scales)

        # First the line-up to head for, as if the sets had time to get there.
        given_time = Options.given_time(limits, sets.stop)
        hindered = horizon.ramps_bind or self.starting.any()
        now = given_time.within_reach(limits, self.starting) if hindered else given_time
        warm_kw = self.last.kw.copy()
        warm_kw[0, sets] = np.where(np.isnan(start.kw), given_time.high_kw.max(axis=1) / 2, start.kw)
        running = given_time.nearest(start.on, warm_kw[0, sets])
        candidates = best_serving(horizon, given_time, running, self.headroom, self.number)
        links.deadline_s = step_s / 2 if hindered else step_s
        acted, agreement = self._solve(bargaining, candidates, warm_kw, limits)
        wanted, aim_kw = acted.lineups[0], self._set_points(acted, agreement)

        # Then, if they have not, the way there.
        if hindered and now.allows(wanted, aim_kw[sets]) and agreement.trace.converged:
            acted.low[:, sets], acted.high[:, sets] = (kw[:, sets] for kw in now.bounds(acted.lineups))
        elif hindered:
            links.deadline_s = step_s
            candidates = self._on_the_way(now, wanted != OFF, aim_kw, limits)
            acted, agreement = self._solve(bargaining, candidates, np.vstack([warm_kw, aim_kw]), limits)

        set_points_kw = self._set_points(acted, agreement)
        plan = delivered(horizon, acted, set_points_kw)
        mismatch_kw = float(acted.settled.kw.sum() - set_points_kw.sum())
        price = self._remembered(price, plan, agreement)
        return Decision(
            plan, wanted != OFF, price, agreement.trace, links.rounds, mismatch_kw, scales.curvature, scales.unit
        )

    def _readings(self, price: float | None) -> list[Reading]:
        horizon, plant, start, hours = self.horizon, self.horizon.plant, self.horizon.start, self.horizon.plant.hours
        available = (horizon.upper_kw[0] > 0).tolist()
        sets = zip(available, start.kw.tolist(), start.on.tolist(), start.held.tolist(), strict=False)
        batteries = zip(available[plant.of_batteries], start.charge_kwh.tolist(), strict=True)
        loads = zip(available[plant.of_loads], horizon.demand_kw[0].tolist(), strict=True)
        return [
            *(Reading(hours, *each) for each in sets),
            *(Reading(hours, up, charge_kwh=kwh, recent_price=price) for up, kwh in batteries),
            *(Reading(hours, up) for up in available[plant.of_shores]),
            *(Reading(hours, *each) for each in loads),
        ]

    def _solve(
        self, bargaining: Bargaining, candidates: Candidates, warm_kw: Floats, limits: list[Limits]
    ) -> tuple[Candidates, Agreement]:
        plant, was_on, on = self.horizon.plant, self.horizon.start.on, candidates.settled.on
        start_costs = np.array([own.nameplate.start_cost for own in limits[plant.of_sets]], dtype=float)
        handicap = ((on & ~was_on) + STOP_SHARE * (was_on & ~on)) @ start_costs / max(PAYBACK_H, plant.hours)
        columns = columns_of(self.horizon, candidates, warm_kw, self.last.flow_kw, self.number)
        agreement = bargaining.agree(columns, handicap)
        return candidates[np.array([agreement.candidate])], agreement

    def _set_points(self, acted: Candidates, agreement: Agreement) -> Floats:
        """(devices,): what each is to supply."""
        kw, loads = agreement.trace.x[-1].copy(), self.horizon.plant.of_loads
        kw[loads] = self.horizon.demand_kw[0] - acted.settled.shed_kw[0] - kw[loads]
        return np.asarray(kw)

    def _on_the_way(self, now: Options, wanted: Bools, aim_kw: Floats, limits: list[Limits]) -> Candidates:
        """Of the line-ups that serve best in this step, those nearest to the wanted one.

        A set that is to stop, and cannot yet, is unloaded as far as the other sets allow.
        """
        horizon, sets = self.horizon, self.horizon.plant.of_sets
        nearest = now.nearest(wanted, aim_kw[sets])
        candidates = best_serving(horizon, now, nearest, self.headroom, self.number)
        detours = (candidates.lineups != nearest).sum(axis=1)
        candidates = candidates[np.flatnonzero(detours == detours.min())]
        low, high, on = candidates.low, candidates.high, candidates.settled.on
        stop_kw = np.array([own.stop_kw for own in limits[sets]], dtype=float)
        if (leaving := on & ~wanted & (high[:, sets] > stop_kw)).any():
            target = np.tile(aim_kw, (len(on), 1))
            target[:, sets] = np.where(leaving, low[:, sets], high[:, sets])
            least_kw = balance_step(horizon, np.zeros(len(on), dtype=np.intp), on, low, target, high).kw[:, sets]
            high[:, sets] = np.where(leaving, np.maximum(least_kw, stop_kw), high[:, sets])
            sparing_the_sets = np.hstack([low[:, sets], high[:, sets.stop :]])
            settled = balance_step(horizon, np.zeros(len(on), dtype=np.intp), on, low, sparing_the_sets, high)
            candidates = replace(candidates, settled=settled)
        return candidates

    def _remembered(self, price: float, plan: Plan, agreement: Agreement) -> float:
        """The recent price, moved towards what the sets and the shore now ask for one more kWh."""
        plant = self.horizon.plant
        sources = np.r_[plant.of_sets, plant.of_shores]
        kw = plan.kw[0, sources]
        if not kw.sum():
            return price
        return float(
            price - np.expm1(-plant.hours / PRICE_MEMORY_H) * (agreement.slope[sources] @ kw / kw.sum() - price)
        )
