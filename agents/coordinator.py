"""The coordinator: it runs the search and the P-ADMM loop, and keeps nothing from one job to the next."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from shipgrid.agents.jobs import Job, Tell
from shipgrid.agents.team import Faults, Post, Silence, SilenceError, Team

T = TypeVar("T")


@dataclass(frozen=True)
class Done(Generic[T]):
    result: T | Silence
    rounds: int


def coordinate(job: Job[T], post: Post, faults: Faults, tell: Tell) -> Done[T]:
    team = Team(post, faults)
    try:
        return Done(job(team, tell), team.rounds)
    except SilenceError as error:
        return Done(error.silence, team.rounds)
