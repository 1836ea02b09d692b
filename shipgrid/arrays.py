"""The array types that the package passes around."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

Scalar = TypeVar("Scalar", bound=np.generic)


def changes(rows: NDArray[Scalar]) -> Bools:
    """Which rows differ from the one before. The first does."""
    return np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])


def distinct_rows(rows: NDArray[Scalar]) -> tuple[NDArray[Scalar], Ints]:
    """The different rows, and which of them each row is. Quick where most rows repeat the one before."""
    new = changes(rows)
    patterns, which = np.unique(rows[new], axis=0, return_inverse=True)
    return patterns, which.ravel()[np.cumsum(new) - 1]
