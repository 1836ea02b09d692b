"""The cost functions that a problem is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.padmm.block import BlockState, Evaluation


@dataclass(frozen=True)
class Smooth:
    """A function with a Lipschitz gradient."""

    value: Callable[[Floats], ArrayLike]
    """A number. A function that is a sum over its variables may return the terms, and each then gets its own step."""
    gradient: Callable[[Floats], ArrayLike]
    lipschitz: float
    min_curvature: float | None = None
    """γ for f, m for g. The default, −`lipschitz`, is always true; g needs at least 0."""
    curvature: Callable[[Floats], ArrayLike] | None = None
    """The Hessian's diagonal, for the adaptive step. Without it, the curvature is estimated from the steps."""

    def __post_init__(self) -> None:
        if not 0 <= self.lipschitz < np.inf:
            raise InputError(f"lipschitz must be finite and not negative, not {self.lipschitz}")
        if not abs(self.lowest_curvature) <= self.lipschitz * (1 + 1e-9):
            raise InputError(f"min_curvature must lie within ±lipschitz, not at {self.min_curvature}")

    @property
    def lowest_curvature(self) -> float:
        return -self.lipschitz if self.min_curvature is None else self.min_curvature

    def evaluate(self, x: Floats, context: Floats) -> Evaluation:
        """The function as a block's objective, for a single column."""

        def column(function: Callable[[Floats], ArrayLike]) -> Floats:
            return np.asarray(function(x[:, 0]), dtype=float).reshape(-1, 1)

        gradient = column(self.gradient)
        if gradient.shape != x.shape:
            raise InputError(f"a gradient has {len(gradient)} values, but its block has {len(x)} variables")
        curvature = np.broadcast_to(column(self.curvature), x.shape) if self.curvature else None
        return Evaluation(column(self.value), gradient, curvature)


@dataclass(frozen=True)
class Block:
    """Some of the variables of x, with their cost and their bounds, which may be infinite."""

    cost: Smooth
    lower: ArrayLike
    upper: ArrayLike

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        try:
            lower, upper = np.broadcast_arrays(np.ravel(self.lower).astype(float), np.ravel(self.upper).astype(float))
        except ValueError as error:
            raise InputError(f"a block's bounds must be numbers, as many lower as upper: {error}") from None
        if not (lower <= upper).all():
            raise InputError("a block has a lower bound that is not below its upper bound")
        return lower, upper

    def at(self, x: Floats) -> BlockState:
        """The block's state at the column `x`."""
        lower, upper = self.bounds
        return BlockState(self.cost.evaluate, x, lower[:, None], upper[:, None], np.empty((0, 1)))
