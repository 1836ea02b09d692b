"""Solving a `Problem`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shipgrid.arrays import Floats
from shipgrid.padmm.block import Move, Pull, part, stack
from shipgrid.padmm.linear import LinearCoupling
from shipgrid.padmm.loop import Row, iterate
from shipgrid.padmm.problem import Problem, vector
from shipgrid.padmm.rules import AdaptiveRule
from shipgrid.padmm.settings import Settings, fixed_rule
from shipgrid.padmm.state import Blocks, Iterate
from shipgrid.padmm.stopping import Status, Stopping, norm


@dataclass(frozen=True)
class Solution:
    status: Status
    x: Floats
    y: Floats
    z: Floats
    lam: Floats
    cost: float
    kkt_residual: float
    """max(‖x − clip(x − ∇f − Aᵀλ)‖, ‖∇g + Bᵀλ‖, ‖Ax + By − b‖)"""
    history: Sequence[Row]
    """A named tuple an iteration; `pandas.DataFrame(solution.history)` makes a table of it."""
    fell_back: bool
    """Whether an adaptive solve went on with the fixed step."""

    @property
    def iterations(self) -> int:
        return len(self.history)


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    x0: ArrayLike = 0.0,
    y0: ArrayLike = 0.0,
    z0: ArrayLike | None = None,
    lam0: ArrayLike = 0.0,
) -> Solution:
    """Run P-ADMM to a KKT point. x⁰ is clipped into its bounds, and z⁰ is x⁰ unless given."""
    x = np.clip(vector("x0", x0, len(problem.lower)), problem.lower, problem.upper)[:, None]
    states = [block.at(x[rows]) for block, rows in zip(problem.blocks, problem.rows, strict=True)]

    class Here:
        def step(self, pull: Pull) -> Move:
            return stack([state.step(part(pull, rows)) for state, rows in zip(states, problem.rows, strict=True)])

    first = stack([state.report() for state in states])
    return solve_with(Here(), first, problem, settings or Settings(), y0=y0, z0=z0, lam0=lam0)


def solve_with(
    blocks: Blocks,
    first: Move,
    problem: Problem,
    settings: Settings,
    *,
    y0: ArrayLike = 0.0,
    z0: ArrayLike | None = None,
    lam0: ArrayLike = 0.0,
    observe: Callable[[Row], None] = lambda row: None,
) -> Solution:
    """The same with blocks that run elsewhere and stand at `first`. Their costs in `problem` are never called."""
    start = Iterate(
        columns=np.arange(1),
        x=first.x,
        y=vector("y0", y0, problem.B.shape[1])[:, None],
        z=first.x if z0 is None else vector("z0", z0, len(first.x))[:, None],
        lam=vector("lam0", lam0, len(problem.b))[:, None],
        lower=problem.lower[:, None],
        upper=problem.upper[:, None],
        gradient=first.gradient,
        curvature=first.curvature,
    )
    coupling = LinearCoupling(problem)
    fixed = fixed_rule(problem.constants, settings)
    adaptive = AdaptiveRule(coupling.balanced_alpha, fixed, columns=1)
    kkt_tolerance = settings.kkt_tolerance or settings.tolerance**0.5 * max(1.0, norm(first.gradient).item())
    stopping = Stopping(settings.tolerance, kkt_tolerance, settings.max_iterations)
    rule = adaptive if settings.adaptive else fixed
    outcome = iterate(blocks, coupling, rule, start, stopping, lambda row, _: observe(row))
    x, y, z, lam = (values[:, 0] for values in (outcome.end.x, outcome.end.y, outcome.end.z, outcome.end.lam))
    cost, kkt = outcome.cost.item(), outcome.kkt.item()
    return Solution(outcome.statuses[0], x, y, z, lam, cost, kkt, outcome.history, bool(adaptive.fell_back[0]))
