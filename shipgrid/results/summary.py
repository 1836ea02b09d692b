"""The contents of `summary.json`."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from shipgrid.scenarios.readings import ProfileReading

FORMAT = 1

StrategyName = Literal["optimal", "padmm", "pms"]
Status = Literal["ok", "load_shed", "surplus", "rule_broken", "not_converged"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Shed(Record):
    vital: float
    essential: float
    comfort: float


class SetTotals(Record):
    """What one generator set, main engine or fuel cell did over the run."""

    energy_kwh: float
    fuel_t: float
    co2_t: float
    cost: float
    starts: int
    running_h: float
    low_load_h: float
    fuels_t: dict[str, float] = {}
    slip_t: float = 0
    nox_t: float | None = None
    """At the limit of its `nox_tier`, if it has one."""


class Totals(Record):
    """What one strategy did over the run."""

    status: Status
    cost: FiniteFloat
    fuel_t: float
    co2_t: float
    starts: int
    shed_kwh: Shed
    surplus_kwh: float
    shore_kwh: float
    sets: dict[str, SetTotals]
    fuels_t: dict[str, float] = {}
    """By fuel, pilots included. They add up to `fuel_t`."""
    slip_t: float = 0
    """The part of that which left unburnt."""
    losses_kwh: float = 0
    """In gears, converters and drives."""
    losses_by_device: dict[str, float] = {}
    braked_kwh: float = 0
    """What regenerating loads could have fed their buses, and no one took."""


class Incident(Record):
    """A stretch of steps, `first_step` to `last_step` inclusive, in which something went wrong."""

    kind: Literal["load_shed", "surplus", "reserve", "max_load", "charge", "agent_silent", "check_failed"]
    first_step: int
    last_step: int
    time: str
    place: str
    what: str
    cause: str


class Solve(Record):
    """One P-ADMM solve. It set the powers from `first_step` to `last_step`, or until a later plan took over."""

    solve: int
    plan: int
    first_step: int
    last_step: int
    status: str
    iterations: int
    kkt_residual: float


class Best(Record):
    """What `optimal` makes of the same scenario."""

    cost: float
    lower_bound: float | None


class ConvergenceCondition(Record):
    """One of the paper's conditions, with the numbers that decide it."""

    name: str
    met: bool
    detail: str


class Control(Record):
    """How the agents fared under `padmm`."""

    median_iterations: float
    p95_iterations: float
    most_mismatch_kw: float
    beta: float
    """At the start of the run."""
    alpha: float | None
    """Like `p` and `c`: as given or derived; None under the adaptive step."""
    p: float | None
    c: float | None
    conditions: tuple[ConvergenceCondition, ...]


class Process(Record):
    pid: int
    host: str
    restarts: int


class Seconds(Record):
    startup: float
    solve: float


class RunSettings(Record):
    """With the scenario and the version, all that decides a run's numbers."""

    strategy: StrategyName
    gap: float = Field(ge=0, lt=1)
    time_limit_s: float = Field(ge=0, le=1e9)
    step_rule: Literal["adaptive", "fixed"]
    max_iterations: int = Field(ge=1)
    agent_timeout_s: float = Field(gt=0, le=1e6)
    seed: int = Field(ge=0)


class Summary(Totals):
    format: int = FORMAT
    name: str
    version: str
    lower_bound: float | None
    gap: float | None
    """(cost − lower_bound) / cost. After a surprise the bound is that of a planner who knew what was coming."""
    surprises: int
    timed_out: bool
    baseline: Totals
    saving: float | None
    """The share of the baseline's cost that is saved; None unless the same load is served, and no worse.

    Where flexible loads are turned down, the rule is given that smaller load too. Unequal final charge is priced in."""
    incidents: tuple[Incident, ...]
    solves: tuple[Solve, ...]
    rounds: int
    seconds: Seconds
    backend: str
    agents: dict[str, Process]
    settings: RunSettings
    warnings: tuple[str, ...] = ()
    """All that `shipgrid check` would give."""
    profiles: tuple[ProfileReading, ...] = ()
    given_up_kwh: float = 0
    """What flexible loads were turned down by. It is not shed, and no part of `saving`."""
    saving_notes: tuple[str, ...] = ()
    """What to know before quoting `saving`, or why there is none."""
    saving_by_source: dict[str, float] = {}
    """Shares that add up to `saving`."""
    stalled: bool = False
    """A search ended short of the gap that was asked for, because it had stopped gaining."""
    interrupted: bool = False
    """A search was called off, as by Ctrl-C, and gave its best plan so far."""
    best: Best | None = None
    """Like the rest, only under `padmm`."""
    regret: float | None = None
    """cost / best.cost − 1, with a difference in final charge priced in; None unless the service is the same."""
    unconverged_steps: int | None = None
    control: Control | None = None
