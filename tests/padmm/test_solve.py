from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from shipgrid import InputError
from shipgrid.padmm import Block, Problem, Settings, Smooth, Status, conditions, solve

TURN = 2 * np.pi
RIPPLE = Smooth(lambda x: 10 - 10 * np.cos(TURN * x), lambda x: 10 * TURN * np.sin(TURN * x), 10 * TURN**2)
SQUARE = Smooth(lambda y: y @ y, lambda y: 2 * y, 2, min_curvature=2)
NOTHING = Smooth(lambda y: 0, np.zeros_like, 0)
PAPER = Settings(alpha=100, p=8000, c=1 / 5000, beta=0.8)
X0 = np.random.default_rng(0).uniform(-5.12, 5.12, 50)


def consensus(f=RIPPLE, g=SQUARE, size=50, limit=5.12):
    return Problem([Block(f, np.full(size, -limit), limit)], g, np.eye(size), -np.eye(size), 0)


def unmet(problem, settings):
    return [condition.name for condition in conditions(problem, settings) if not condition.met]


def test_one_iteration_is_the_papers_update():
    y0, z0, lam0 = X0 / 2, X0 / 3, X0 / 4
    x = np.clip(X0 - (RIPPLE.gradient(X0) + lam0 + 100 * (X0 - y0) + 8000 * (X0 - z0)) / 5000, -5.12, 5.12)
    y = (lam0 + 100 * x) / 102
    solution = solve(consensus(), replace(PAPER, max_iterations=1), x0=X0, y0=y0, z0=z0, lam0=lam0)
    assert solution.status == Status.OUT_OF_ITERATIONS
    assert np.allclose([solution.x, solution.y, solution.z], [x, y, z0 + 0.8 * (x - z0)], rtol=0, atol=1e-12)
    assert solution.lam == pytest.approx(lam0 + 100 * (x - y))
    assert solution.history[0].x_minus_z == pytest.approx(np.linalg.norm(x - z0))


def test_the_papers_own_step_breaks_its_condition():
    assert unmet(consensus(), PAPER) == ["2c < 1/Lₖ"]
    assert "c·Lₖ = 1.699" in [condition.detail for condition in conditions(consensus(), PAPER)]


@pytest.mark.parametrize(
    ("settings", "broken"),
    [
        (Settings(), []),
        (Settings(p=100), ["p + γ > 0"]),
        (Settings(beta=1.5), ["0 < β ≤ 1"]),
        (Settings(alpha=1), ["α large enough"]),
    ],
)
def test_what_is_left_out_is_derived_to_meet_the_conditions(settings, broken):
    assert unmet(consensus(), settings) == broken


def test_a_merely_convex_g_is_covered_only_where_b_is_symmetric():
    block = Block(RIPPLE, [-1, -1], 1)
    assert unmet(Problem([block], NOTHING, np.eye(2), -np.eye(2), 0), None) == []
    assert len(unmet(Problem([block], NOTHING, np.eye(2), [[1, 1], [0, 1]], 0), None)) == 2
    assert "BBᵀ ⪰ μ₀I, μ₀ > 0" in unmet(Problem([block], SQUARE, np.eye(2), np.ones((2, 2)), 0), None)


def test_constants_of_a_large_sparse_problem():
    size = 600
    band = sparse.diags_array([np.full(size, 2.0), np.ones(size - 1)], offsets=[0, 1])
    constants = Problem([Block(SQUARE, np.zeros(size), 1)], SQUARE, band, band, 0).constants
    singular = np.linalg.svd(band.toarray(), compute_uv=False)
    assert (constants.a_norm, constants.mu0) == pytest.approx((singular[0], singular[-1] ** 2))


def test_a_tiny_step_is_a_stall_and_not_convergence():
    assert solve(consensus(), Settings(c=1e-14), x0=X0).status == Status.STALLED


def test_a_huge_step_without_bounds_diverges():
    assert solve(consensus(SQUARE, limit=np.inf), Settings(c=10), x0=X0).status == Status.DIVERGED


def test_a_gradient_that_is_not_a_number_is_reported():
    broken = Smooth(np.sum, lambda x: np.where(x > 1, np.nan, -50.0), 1)
    assert solve(consensus(broken), Settings(step="fixed")).status == Status.NOT_FINITE


def test_constraints_that_cannot_be_met_do_not_converge():
    problem = Problem([Block(SQUARE, [0], [1])], SQUARE, [[1]], [[0]], 5)
    assert solve(problem, Settings(max_iterations=200)).status == Status.OUT_OF_ITERATIONS


def test_the_adaptive_step_works_without_being_told_the_curvature():
    solution = solve(consensus(), x0=X0)
    assert solution.status == Status.CONVERGED
    assert solution.iterations < 231


def test_a_useless_curvature_makes_the_safeguard_fall_back_to_the_proven_step():
    misleading = replace(SQUARE, curvature=lambda x: -1e14)
    solution = solve(consensus(misleading, size=3), Settings(tolerance=1e-16, max_iterations=600), x0=1)
    assert solution.fell_back
    assert solution.x == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem([Block(SQUARE, [0, 0], 1)], SQUARE, np.eye(3), np.eye(3), 0), "A has 3 columns"),
        (lambda: Problem([Block(SQUARE, [2], [1])], SQUARE, [[1]], [[1]], 0), "lower bound"),
        (lambda: Problem([Block(SQUARE, [0], [1])], SQUARE, [[np.nan]], [[1]], 0), "not finite"),
        (lambda: solve(consensus(), x0=[1, 2]), "x0 has shape"),
        (lambda: Settings(alpha=-1), "alpha must be positive"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
