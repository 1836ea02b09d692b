"""The paper's lemmas, on random problems that meet its assumptions."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from shipgrid.padmm import Block, Problem, Settings, Smooth, Status, conditions, solve

seeds = st.integers(0, 2**32 - 1)


def quadratic(hessian, centre):
    eigenvalues = np.linalg.eigvalsh(hessian)
    return Smooth(
        lambda v: (v - centre) @ hessian @ (v - centre) / 2,
        lambda v: hessian @ (v - centre),
        lipschitz=np.abs(eigenvalues).max(),
        min_curvature=eigenvalues.min(),
    )


def symmetric(rng, size, low, high):
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    return rotation * rng.uniform(low, high, size) @ rotation.T


def random_problem(seed, convex):
    rng = np.random.default_rng(seed)
    sizes, rows = rng.integers(1, 4, rng.integers(1, 4)), rng.integers(1, 4)
    costs = [quadratic(symmetric(rng, n, 0.5 if convex else -2, 2), rng.normal(size=n)) for n in sizes]
    blocks = [
        Block(cost, -rng.uniform(0.2, 2, n), rng.uniform(0.2, 2, n)) for cost, n in zip(costs, sizes, strict=True)
    ]
    columns = rows + rng.integers(0, 2)
    form = sparse.csr_array if seed % 2 else np.asarray
    A, B = rng.normal(size=(rows, sizes.sum())) / 2, symmetric(rng, columns, 0.8, 1.5)[:rows]
    g = quadratic(symmetric(rng, columns, 1, 2), rng.normal(size=columns))
    return Problem(blocks, g, form(A), form(B), rng.normal(size=rows)), rng.normal(size=sizes.sum())


@settings(max_examples=15)
@given(seeds)
def test_lemma_1_bounds_the_step_of_lambda_by_that_of_y(seed):
    problem, x0 = random_problem(seed, convex=False)
    k = problem.constants
    iterates = [solve(problem, Settings(step="fixed", max_iterations=n), x0=x0) for n in range(1, 6)]
    for old, new in pairwise(iterates):
        assert np.sum((new.lam - old.lam) ** 2) <= k.l2**2 / k.mu0 * np.sum((new.y - old.y) ** 2) * (1 + 1e-9)


@settings(max_examples=20)
@given(seeds, st.floats(0.05, 1))
def test_the_potential_falls_at_every_iteration(seed, beta):
    problem, x0 = random_problem(seed, convex=False)
    chosen = Settings(step="fixed", beta=beta, max_iterations=40)
    assert all(condition.met for condition in conditions(problem, chosen))
    potential = [row.potential for row in solve(problem, chosen, x0=x0).history]
    assert (np.diff(potential) <= 1e-11).all()


@settings(max_examples=15)
@given(seeds)
def test_it_agrees_with_scipy_on_convex_problems(seed):
    problem, x0 = random_problem(seed, convex=True)
    n, m = len(x0), problem.B.shape[1]

    def cost(v):
        return sum(
            b.cost.value(v[rows]) for b, rows in zip(problem.blocks, problem.rows, strict=True)
        ) + problem.g.value(v[n:])

    peer = optimize.minimize(
        cost,
        np.zeros(n + m),
        method="SLSQP",
        bounds=[*zip(problem.lower, problem.upper, strict=True), *[(None, None)] * m],
        constraints=optimize.LinearConstraint(sparse.hstack([problem.A, problem.B]).toarray(), problem.b, problem.b),
        tol=1e-12,
    )
    solution = solve(problem, x0=x0)
    assert solution.status == Status.CONVERGED
    assert solution.cost == pytest.approx(peer.fun, abs=1e-6)
    assert solution.x == pytest.approx(peer.x[:n], abs=1e-4)


@settings(max_examples=15)
@given(seeds)
def test_the_adaptive_step_reaches_a_kkt_point_of_a_non_convex_problem(seed):
    problem, x0 = random_problem(seed, convex=False)
    solution = solve(problem, x0=x0)
    gradient = np.concatenate(
        [b.cost.gradient(solution.x[r]) for b, r in zip(problem.blocks, problem.rows, strict=True)]
    )
    descended = np.clip(solution.x - gradient - problem.A.T @ solution.lam, problem.lower, problem.upper)
    assert solution.status == Status.CONVERGED
    assert descended == pytest.approx(solution.x, abs=1e-5)
    assert problem.A @ solution.x + problem.B @ solution.y == pytest.approx(problem.b, abs=1e-6)
