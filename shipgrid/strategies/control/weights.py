"""α, p, β and c for a ship, and the paper's conditions on them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from shipgrid.agents.limits import Limits
from shipgrid.arrays import Floats, Ints
from shipgrid.padmm.rules import FixedRule
from shipgrid.padmm.state import Iterate, Weights

# α in per unit of a typical price and power.
SOFTEST = 3e-2
_HELD = 1e10
GROWTH, DECAY = 3, 2
SETTLE_AFTER, SETTLING = 35, 1.5
LEAST_P = 0.1
CONCAVE = 3
_MARGIN = 1.01


class Tuning(NamedTuple):
    """The user's side of the solve."""

    beta: float
    fixed: bool
    alpha: float | None
    p: float | None
    c: float | None
    max_iterations: int
    tolerance_kw: float


class Scales(NamedTuple):
    price: float
    """A typical one, in money a kWh."""
    base_kw: float
    curvature: float
    """L₁: the most that any agent's cost bends."""

    @classmethod
    def of(cls, limits: Sequence[Limits]) -> Self:
        widths = [own.ranges_kw[-1][1] for own in limits]
        priced = [(abs(own.nameplate.price), kw) for own, kw in zip(limits, widths, strict=True) if own.nameplate.price]
        total_kw = sum(kw for _, kw in priced)
        price = sum(price * kw for price, kw in priced) / total_kw if total_kw else 1.0
        return cls(price, max(widths) or 1.0, max(own.nameplate.curvature for own in limits))

    @property
    def unit(self) -> float:
        """Of α."""
        return self.price / self.base_kw


def fixed_weights(tuning: Tuning, scales: Scales) -> tuple[float, float, float]:
    """α, p and c: as given, and for those that are missing, values that meet the conditions."""
    alpha = tuning.alpha or max(2 * scales.curvature, scales.unit)
    p = max(_MARGIN * scales.curvature, 1e-3 * alpha) if tuning.p is None else tuning.p
    return alpha, p, tuning.c or 1 / (2 * _MARGIN * (scales.curvature + p + alpha))


class ShipRule:
    eta = 0.0

    def __init__(self, tuning: Tuning, scales: Scales, shape: tuple[int, ...]) -> None:
        self.tuning, self.scales = tuning, scales
        alpha, p, c = fixed_weights(tuning, scales)
        self.fixed = FixedRule(np.array(alpha), np.array(p), np.array(tuning.beta), np.array(c), self.eta)
        self._last, self._iteration = np.zeros(shape), 0

    def watch(self, columns: Ints, potential: Floats, kkt: Floats) -> None:
        pass

    def weights(self, point: Iterate) -> Weights:
        unit, base_kw, fixed = self.scales.unit, self.scales.base_kw, self.fixed
        movable = point.lower < point.upper
        if self.tuning.fixed:
            return Weights(
                np.where(movable, fixed.alpha, _HELD * fixed.alpha),
                fixed.p,
                fixed.beta,
                np.broadcast_to(fixed.c, point.x.shape),
            )
        free = np.maximum(np.maximum(point.curvature, -CONCAVE * point.curvature), SOFTEST * unit)
        pressure = point.gradient + point.lam
        pressed = ((point.x <= point.lower) & (pressure > 0)) | ((point.x >= point.upper) & (pressure < 0))
        apart_kw = np.abs(point.x - point.y) + base_kw * (1e-9 if self._iteration else 1e-1)
        alpha = free + pressed * np.abs(pressure) / apart_kw
        if self._iteration:
            last = self._last[:, point.columns]
            alpha = np.maximum(np.clip(alpha, last / DECAY, last * GROWTH), free)
        self._last[:, point.columns] = alpha
        self._iteration += 1
        settling = SETTLING ** min(max(self._iteration - SETTLE_AFTER, 0), 60)
        p = 2 * np.maximum(-point.curvature, 0) + LEAST_P * free
        return Weights(np.where(movable, alpha, _HELD * unit) * settling, p, fixed.beta, None)
