"""P-ADMM, for any problem `minimise f(x) + g(y) subject to Ax + By = b, l ≤ x ≤ u` with a non-convex f.

Tan Qiufen and Luo Honglin, "Approximate ADMM for Non-Convex Optimization Problems", 2022,
doi:10.13718/j.cnki.xsxb.2022.10.002.
"""

from typing import TYPE_CHECKING

from shipgrid.lazy import lazy_attributes

if TYPE_CHECKING:
    from shipgrid.padmm.problem import Problem
    from shipgrid.padmm.settings import Settings, conditions
    from shipgrid.padmm.smooth import Block, Smooth
    from shipgrid.padmm.solver import Solution, solve
    from shipgrid.padmm.stopping import Status

__all__ = ["Block", "Problem", "Settings", "Smooth", "Solution", "Status", "conditions", "solve"]

__getattr__ = lazy_attributes(
    __name__,
    {
        "Block": "smooth",
        "Problem": "problem",
        "Settings": "settings",
        "Smooth": "smooth",
        "Solution": "solver",
        "Status": "stopping",
        "conditions": "settings",
        "solve": "solver",
    },
)
