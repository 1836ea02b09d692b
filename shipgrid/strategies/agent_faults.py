"""Faults among the agents: those that the scenario orders, and agents that fall silent."""

from math import floor, inf
from typing import NamedTuple

from shipgrid.agents.agent_pool import Faults, Silence
from shipgrid.scenarios.events import COORDINATOR, Event
from shipgrid.scenarios.timeline import Span, Timeline


class Absence(NamedTuple):
    agent: int
    at: float
    until: float


class AgentFaults:
    def __init__(self, timeline: Timeline, timeout_s: float, seed: int) -> None:
        self.timeline, self.timeout_s, self.seed = timeline, timeout_s, seed
        self.absences: list[Absence] = []
        self._numbers = {name: number for number, name in enumerate(timeline.plant.names)}
        self._crashes = [span for span in timeline.spans if span.event.do == "crash"]

    @property
    def ever_absent(self) -> frozenset[int]:
        return frozenset(absence.agent for absence in self.absences)

    def faults(self, first: int, stop: int, *, crashing: bool) -> Faults:
        """For a job that decides these steps. Each crash is handed out once."""
        due = [span.event.target for span in self._crashes if crashing and span.at < stop]
        self._crashes = self._crashes[len(due) :]
        shares: dict[int, float] = {}
        for span in self._drops(first, stop):
            for agent in self._targets(span):
                shares[agent] = max(shares.get(agent, 0), span.event.share or 0)
        return Faults(
            crashes=tuple(self._numbers[name] for name in due if name != COORDINATOR),
            coordinator_crashes=due.count(COORDINATOR),
            drop_shares=shares,
            absent=frozenset(gone.agent for gone in self.absences if gone.at < stop and gone.until > first),
            timeout_s=self.timeout_s,
            seed=self.seed,
        )

    def trip(self, silence: Silence, first: int, stop: int) -> None:
        """Treat silent agents as tripped: while their messages are dropped, or else from now on."""
        for agent in sorted(silence.agents):
            drops = [span for span in self._drops(first, stop) if agent in self._targets(span)]
            cause = max(drops, key=lambda span: span.event.share or 0, default=None)
            at, until = (max(cause.at, first), cause.until) if cause else (first, inf)
            self.absences.append(Absence(agent, floor(at), until))
            event = Event.model_construct(
                at=at * self.timeline.scenario.step, do="trip", target=self.timeline.plant.names[agent]
            )
            self.timeline.insert(Span(event, at, until))

    def _drops(self, first: int, stop: int) -> list[Span]:
        spans = self.timeline.spans
        return [span for span in spans if span.event.do == "drop_messages" and span.at < stop and span.until > first]

    def _targets(self, span: Span) -> list[int]:
        target = span.event.target
        return list(self._numbers.values()) if target == COORDINATOR else [self._numbers[target]]
