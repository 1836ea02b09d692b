"""The choice of α for a ship, entry by entry."""

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.padmm.rules import FixedRule
from shipgrid.padmm.state import Iterate

PATIENCE = 100
"""Iterations without progress before a step falls back to the fixed rule: long enough for settling to have its turn."""

# α in per unit of a typical price and power.
_SOFTEST = 3e-2
_HELD = 1e10

_GROWTH, _DECAY = 3, 2
_SETTLE_AFTER, _SETTLING = 35, 1.5
_BETA = 0.9


class Penalty:
    """A row is as stiff as its cost is curved, which halves the error each iteration, and stiffer where the cost is
    concave, so that it stays stable.

    While the price presses a row against a bound, it is so stiff that its disagreement would move the price by that
    pressure: then the others move instead, or the price soon lets it go. α changes only gradually, or rows would take
    turns for ever. Late in a solve every row stiffens, since what still moves then is drifting along a flat cost.
    """

    def __init__(self, price: float, base_kw: float, shape: tuple[int, ...]) -> None:
        self.base_kw, self.unit = base_kw, price / base_kw
        self._last, self._iteration = np.zeros(shape), 0

    def __call__(self, point: Iterate) -> Floats:
        free = np.maximum(np.where(point.curvature > 0, 1, -3) * point.curvature, _SOFTEST * self.unit)
        pressure = point.gradient + point.lam
        pressed = ((point.x <= point.lower) & (pressure > 0)) | ((point.x >= point.upper) & (pressure < 0))
        apart_kw = np.abs(point.x - point.y) + self.base_kw * (1e-9 if self._iteration else 1e-4)
        alpha = free + pressed * np.abs(pressure) / apart_kw
        if self._iteration:
            last = self._last[:, point.columns]
            alpha = np.maximum(np.clip(alpha, last / _DECAY, last * _GROWTH), free)
        self._last[:, point.columns] = alpha
        self._iteration += 1
        settling = _SETTLING ** np.clip(self._iteration - _SETTLE_AFTER, 0, 60)
        return np.asarray(np.where(point.lower < point.upper, alpha, _HELD * self.unit) * settling)

    def fixed_rule(self, start: Iterate, l1: Floats) -> FixedRule:
        """The paper's conditions on p and c, with each row's own L₁."""
        alpha = np.where(start.lower < start.upper, np.maximum(2 * l1, self.unit), _HELD * self.unit)
        p = 1.01 * l1
        return FixedRule(alpha, p, np.array(_BETA), 0.49 / (l1 + p + alpha), eta=0.0)
