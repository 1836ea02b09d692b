"""A mixed-integer linear program, built from arrays and solved by HiGHS."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shipgrid.arrays import Floats, Ints


class Solved(NamedTuple):
    x: Floats | None
    bound: float
    finished: bool


class Limits(NamedTuple):
    seconds: float
    gap: float
    """In the units of the objective."""
    nodes: int = 2**31 - 1


Correction = Callable[[Floats], tuple[Ints, Floats]]
"""From a solution: some variables, and the values that they should have had."""
_CORRECTIONS = 8


class Program:
    """Variables and rows are handed out as arrays of indices, in whatever shape is asked for."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[list[Floats]] = []
        self.width = self.height = 0

    def variables(
        self, shape: tuple[int, ...], low: ArrayLike = 0, high: ArrayLike = np.inf, guess: ArrayLike = np.nan
    ) -> Ints:
        """Giving a `guess`, to start from, makes them whole numbers."""
        self._columns.append(np.array([np.broadcast_to(side, shape).ravel() for side in (low, high, guess)], float))
        self.width += self._columns[-1].shape[1]
        return np.arange(self.width - self._columns[-1].shape[1], self.width).reshape(shape)

    def rows(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, Ints]) -> Ints:
        """low ≤ Σ coefficient·variable ≤ high"""
        self._rows.append(np.array([np.broadcast_to(side, shape).ravel() for side in (low, high)], float))
        self.height += self._rows[-1].shape[1]
        rows = np.arange(self.height - self._rows[-1].shape[1], self.height).reshape(shape)
        for coefficient, variables in terms:
            self.add(rows, coefficient, variables)
        return rows

    def add(self, rows: Ints, coefficient: ArrayLike, variables: Ints) -> None:
        """Add terms to rows. The three broadcast together."""
        self._entries.append([side.ravel() for side in np.broadcast_arrays(coefficient, rows, variables)])

    def solve(self, objective: Floats, limits: Limits, correct: Correction | None = None) -> Solved:
        low, high, guess = np.hstack(self._columns)
        whole = np.flatnonzero(~np.isnan(guess)).astype(np.int32)
        highs = self._load(objective, low, high, whole, limits)
        highs.setSolution(len(whole), whole, guess[whole])
        _run(highs)
        info, finished = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solved(None, -np.inf, False)
        bound = info.mip_dual_bound if len(whole) else info.objective_function_value if finished else -np.inf
        x = np.array(highs.getSolution().col_value)

        # Whole numbers are whole only to a tolerance, which a rating would magnify. So fix them and solve again.
        low[whole] = high[whole] = x[whole].round()
        highs = self._load(objective, low, high, whole[:0], Limits(np.inf, 0))
        _run(highs)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            x = np.array(highs.getSolution().col_value)
        return Solved(_corrected(highs, x, correct) if correct else x, bound, finished)

    def _load(self, objective: Floats, low: Floats, high: Floats, whole: ArrayLike, limits: Limits) -> Any:
        values, rows, columns = (np.concatenate(side) for side in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values.astype(float), (rows, columns)), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        integrality = np.zeros(self.width, dtype=np.int32)
        integrality[np.asarray(whole)] = 1
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        options = {
            "output_flag": False,
            "threads": 1,
            "time_limit": float(limits.seconds),
            "mip_max_nodes": limits.nodes,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": float(limits.gap),
            "mip_feasibility_tolerance": 1e-7,
            "small_matrix_value": 1e-12,
            # A good plan is given to start from, so HiGHS's own ways of finding one only cost time.
            **{
                f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
            },
            "mip_allow_restart": False,
            "mip_pscost_minreliable": 1,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        by_column, minimise = 1, 1
        highs.passModel(
            *(self.width, self.height, matrix.nnz, by_column, minimise, 0.0, objective, low, high),
            *(*np.hstack(self._rows), matrix.indptr, matrix.indices, matrix.data, integrality),
        )
        return highs


def _corrected(highs: Any, x: Floats, correct: Correction) -> Floats:
    """Solve the linear program again with the corrections fixed, until they hold still."""
    highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
    for _ in range(_CORRECTIONS):
        variables, values = correct(x)
        if np.abs(x[variables] - values).max() < 1e-12:
            break
        highs.changeColsBounds(len(values), variables.astype(np.int32), values, values)
        _run(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        x = np.array(highs.getSolution().col_value)
    return x


def _run(highs: Any) -> None:
    """On a thread of its own, so that Ctrl-C is heard. highspy's `startSolve` allows one solve in a whole process."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1, "HiGHS") as thread:
        try:
            thread.submit(highs.run).result()
        except BaseException:
            highs.cancelSolve()
            raise
