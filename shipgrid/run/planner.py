"""Getting a plan from the coordinator: search first, then P-ADMM."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from shipgrid.agents.agent import Agent
from shipgrid.agents.agent_pool import Faults, Silence, SilenceError
from shipgrid.agents.backend import Backend
from shipgrid.agents.jobs import FollowRule, Job, News, Polish, Search, offer_requests
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.results.journal import Journal
from shipgrid.results.summary import RunSettings
from shipgrid.strategies.agent_faults import AgentFaults
from shipgrid.strategies.optimal.polish.boxes import boxes_around
from shipgrid.strategies.optimal.polish.polish import Scales, Tuning, polished_plan
from shipgrid.strategies.optimal.search import Found, Goal, Progress
from shipgrid.strategies.pms import Thresholds
from shipgrid.strategies.voyage import Leg
from shipgrid.watching import Watcher

T = TypeVar("T")

STEPS_A_SOLVE = 8192
"""P-ADMM takes a long plan in solves of this many steps, which bounds its messages and its memory."""


class Planner:
    def __init__(
        self,
        backend: Backend,
        agents: Sequence[Agent],
        agent_faults: AgentFaults,
        settings: RunSettings,
        journal: Journal,
        watcher: Watcher,
    ) -> None:
        self.backend, self.agents, self.agent_faults = backend, agents, agent_faults
        self.settings, self.journal, self.watcher = settings, journal, watcher
        self.thresholds = Thresholds(**dict(agent_faults.timeline.scenario.pms))
        self.seconds_left = settings.time_limit_s
        self.rounds = self._solves = 0

    def __call__(self, horizon: Horizon, first: int, stop: int) -> Leg | None:
        """A plan from step `first`, expected to hold until `stop`. None if an agent fell silent, and is now tripped."""
        try:
            if self.settings.strategy == "pms":
                faults = self.agent_faults.faults(first, stop, crashing=True)
                return Leg(first, self._do(FollowRule(horizon, self.thresholds), faults))
            return self._optimise(horizon, first, stop)
        except SilenceError as error:
            self.agent_faults.trip(error.silence, first, stop)
            return None

    def hindsight(self, horizon: Horizon, plan: Plan) -> Found:
        """Bound the cost of serving the ship as `plan` did, for a planner who knew all that would happen."""
        self.watcher.stage("Bounding the cost with hindsight")
        faults = Faults(absent=self.absent, timeout_s=self.settings.agent_timeout_s)
        while True:
            try:
                return self._search(horizon, Goal(self.settings.gap, self.seconds_left, self.thresholds, plan), faults)[
                    0
                ]
            except SilenceError as error:  # too late to matter to the ship
                faults = replace(faults, absent=faults.absent | error.silence.agents)

    @property
    def absent(self) -> frozenset[int]:
        return frozenset(absence.agent for absence in self.agent_faults.absences)

    def _optimise(self, horizon: Horizon, first: int, stop: int) -> Leg:
        timeline = self.agent_faults.timeline
        self.watcher.stage(f"Planning from step {first + 1:,} of {timeline.steps:,}")
        later = sum(step > first for step in timeline.surprises) + (first > 0 or stop < timeline.steps)
        goal = Goal(self.settings.gap, self.seconds_left / (1 + later), self.thresholds)
        found, scales = self._search(horizon, goal, self.agent_faults.faults(first, stop, crashing=False))

        self.watcher.stage("Agreeing on the powers")
        boxes = boxes_around(horizon, found.plan)
        tuning = Tuning(self.settings.step_rule == "adaptive", self.settings.max_iterations)
        solves = {}
        for start in range(0, horizon.steps, STEPS_A_SOLVE):
            job = Polish(horizon.plant, boxes[start : start + STEPS_A_SOLVE], scales, tuning)
            faults = self.agent_faults.faults(first, min(first + start + STEPS_A_SOLVE, stop), crashing=True)
            solves[first + start] = self._do(job, faults)
            self._solves += 1
        plan = polished_plan(horizon, found.plan, np.hstack([solve.x for solve in solves.values()]))
        return Leg(first, plan, found, solves)

    def _search(self, horizon: Horizon, goal: Goal, faults: Faults) -> tuple[Found, Scales]:
        requests = offer_requests(horizon, goal.gap)
        stand_ins = {agent: self.agents[agent].offer(requests[agent]) for agent in faults.absent}
        found, scales = self._do(Search(horizon, goal, stand_ins), faults)
        self.seconds_left = max(self.seconds_left - found.seconds, 0)
        return found, scales

    def _do(self, job: Job[T], faults: Faults) -> T:
        done = self.journal.recall_or(lambda: self.backend.run(job, faults, self._tell))
        self.rounds += done.rounds
        if isinstance(done.result, Silence):
            raise SilenceError(done.result)
        return done.result

    def _tell(self, news: News) -> None:
        if not isinstance(news, Progress):
            self.watcher.iterated({"solve": self._solves, **news._asdict()})
        elif np.isfinite(news.lower_bound) and news.cost:
            gap = max(news.cost - news.lower_bound, 0) / abs(news.cost)
            self.watcher.stage(f"Searching by {news.stage}: cost {news.cost:,.1f}, gap {gap:.3%}")
