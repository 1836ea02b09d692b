"""The settings of a solve, and the paper's conditions on them."""

from dataclasses import dataclass
from math import hypot, inf, sqrt
from typing import Literal, NamedTuple

from shipgrid.errors import InputError
from shipgrid.padmm.problem import Constants, Problem

_MARGIN = 1.01


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is left out is derived from the problem's constants, so that the convergence conditions hold."""

    alpha: float | None = None
    """The penalty on Ax + By − b."""
    p: float | None = None
    """The pull of x towards z."""
    c: float | None = None
    """The step size of x."""
    beta: float = 1.0
    """How far z moves towards x."""
    step: Literal["adaptive", "fixed"] | None = None
    """Default: fixed if `alpha`, `p` or `c` is given, else adaptive. An adaptive solve falls back to those three."""
    tolerance: float = 1e-8
    """ξ: stop when max(‖Δx‖, ‖Δy‖, ‖Δλ‖) ≤ ξ."""
    kkt_tolerance: float | None = None
    """A stop with a larger KKT residual is a stall. Default: √ξ·max(1, ‖∇f(x⁰)‖)."""
    max_iterations: int = 100_000

    def __post_init__(self) -> None:
        for name in ("alpha", "c", "beta", "tolerance", "kkt_tolerance", "max_iterations"):
            value = getattr(self, name)
            if value is not None and not 0 < value < inf:
                raise InputError(f"{name} must be positive and finite, not {value}")
        if self.p is not None and not 0 <= self.p < inf:
            raise InputError(f"p must be finite and not negative, not {self.p}")
        if self.step not in (None, "adaptive", "fixed"):
            raise InputError(f'step must be "adaptive" or "fixed", not {self.step!r}')

    @property
    def adaptive(self) -> bool:
        return self.step == "adaptive" if self.step else (self.alpha, self.p, self.c) == (None, None, None)


class Condition(NamedTuple):
    """One of the paper's conditions, with the numbers that decide it."""

    name: str
    met: bool
    detail: str


def fixed_weights(constants: Constants, settings: Settings) -> tuple[float, float, float, float]:
    """α, p, β and c: as given, and for those that are missing, values that meet the conditions."""
    least_alpha = _least_alpha(constants)
    alpha = settings.alpha or (_MARGIN * least_alpha if 0 < least_alpha < inf else max(constants.l1, constants.l2, 1.0))
    p = max(-_MARGIN * constants.gamma, 1e-3 * constants.l1, 1e-9) if settings.p is None else settings.p
    return alpha, p, settings.beta, settings.c or 1 / (2 * _MARGIN * _lipschitz_k(constants, alpha, p))


def conditions(problem: Problem, settings: Settings | None = None) -> list[Condition]:
    """Which conditions of Lemma 3 and Theorem 1 the fixed step meets. With all of them, it converges."""
    k = problem.constants
    alpha, p, beta, c = fixed_weights(k, settings or Settings())
    step, least_alpha = c * _lipschitz_k(k, alpha, p), _least_alpha(k)
    return [
        Condition("BBᵀ ⪰ μ₀I, μ₀ > 0", k.mu0 > 0, f"μ₀ = {k.mu0:.4g}"),
        Condition("g strongly convex, or convex with B symmetric", _convex_enough(k), f"m = {k.m:.4g}"),
        Condition("p + γ > 0", p > 0 and p + k.gamma > 0, f"p = {p:.4g}, γ = {k.gamma:.4g}"),
        Condition("0 < β ≤ 1", beta <= 1, f"β = {beta:.4g}"),
        Condition("2c < 1/Lₖ", step < 0.5, f"c·Lₖ = {step:.4g}"),
        Condition("α large enough", alpha > least_alpha, f"α = {alpha:.4g}, and must exceed {least_alpha:.4g}"),
    ]


def _lipschitz_k(k: Constants, alpha: float, p: float) -> float:
    """Lₖ. The paper prints γ where a Lipschitz constant needs L₁."""
    return k.l1 + p + alpha * k.a_norm**2


def _convex_enough(k: Constants) -> bool:
    return k.m > 0 or (k.m == 0 and k.b_symmetric)


def proof_eta(k: Constants) -> float:
    """Any η in (0, m/2) serves the proof, and a small one asks the least of α."""
    return (k.m if k.m > 0 else k.l2) / 100


def _least_alpha(k: Constants) -> float:
    if k.mu0 == 0 or not _convex_enough(k):
        return inf
    eta = proof_eta(k)
    # σ̃ = 1/(2L₂) meets assumption V for every g that is bounded below.
    bounded = 2 * k.l2 / k.mu0
    if k.m > 0:
        return max(2 * k.l2**2 / (k.mu0 * (k.m - 2 * eta)), bounded)
    # Remark 4 as printed, and as it must read for μ₀ < 1: the y-step gains only α·μ₀/2·‖Δy‖².
    printed = eta + sqrt(2 * k.l2**2 / k.mu0 + eta**2)
    return max(printed, (eta + hypot(eta, sqrt(2) * k.l2)) / k.mu0, bounded)
