"""The source paper's experiment: its four figures from both starting points, and the table of runs."""

from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
import pandas as pd

from shipgrid.dashboards.charts.chart import Chart, Spec, axis
from shipgrid.dashboards.charts.convergence import log_chart, path
from shipgrid.dashboards.pages.page import render
from shipgrid.dashboards.theme import INK, PALETTE

HEIGHT = 330


@dataclass(frozen=True, eq=False)
class Run:
    method: str
    alpha: float
    beta: float
    iterations: int
    cost: float
    kkt_residual: float
    status: str
    history: pd.DataFrame

    @property
    def label(self) -> str:
        labels = {"padmm": f"P-ADMM, β = {self.beta:g}", "apgmm": f"APGMM, α = {self.alpha:g}"}
        return labels.get(self.method, "Adaptive step")


def render_paper(runs: pd.DataFrame, history: pd.DataFrame) -> str:
    """One offline HTML file, from a row for each run and a row for each iteration of each."""
    starts: dict[str, list[Run]] = {}
    columns = ["method", "alpha", "beta", "iterations", "cost", "kkt_residual", "status"]
    for number, z0, *values in runs[["z0", *columns]].itertuples():
        run = Run(**dict(zip(columns, values, strict=True)), history=history[history["run"] == number])
        starts.setdefault(z0, []).append(run)
    charts = {f"{z0} {name}": chart for z0, own in starts.items() for name, chart in _charts(own).items()}
    return render("paper.html", {"charts": charts}, starts=starts, fixed_step=_fixed_step)


def _fixed_step(runs: list[Run], beta: float) -> Run:
    """The P-ADMM run whose β is nearest to this."""
    return min((run for run in runs if run.method == "padmm"), key=lambda run: abs(run.beta - beta))


def _charts(runs: list[Run]) -> dict[str, Chart]:
    colours = dict(zip(runs, cycle(PALETTE)))

    def lines(chosen: list[Run], column: str) -> list[Spec]:
        return [_line(run, column, INK if run.method == "adaptive" else colours[run]) for run in chosen]

    def cost_chart(title: str, chosen: list[Run]) -> Chart:
        xaxis = axis("Iteration (log scale)", type="log", dtick=1, exponentformat="none")
        layout = {"height": HEIGHT, "xaxis": xaxis, "yaxis": axis("f(x) + g(y) (no unit)", rangemode="tozero")}
        return Chart(title, lines(chosen, "cost"), layout)

    def residual_chart(title: str, norm: str, column: str, chosen: list[Run]) -> Chart:
        chart = log_chart(title, f"{norm} (no unit)", lines(chosen, column), HEIGHT)
        return replace(chart, layout=chart.layout | {"showlegend": True})

    fixed, rivals, adaptive = ([run for run in runs if run.method == name] for name in ("padmm", "apgmm", "adaptive"))
    slow, stepped = [_fixed_step(runs, 0.2)], [_fixed_step(runs, 1), *adaptive]
    return {
        "1": cost_chart("Figure 1. Cost for each β", fixed),
        "2": residual_chart("Figure 2. ‖x − y‖", "‖x − y‖", "x_minus_y", slow),
        "3": residual_chart("Figure 3. ‖x⁺ − z‖", "‖x⁺ − z‖", "x_minus_z", slow),
        "4": cost_chart("Figure 4. P-ADMM (solid) against APGMM", [_fixed_step(runs, 0.8), *rivals]),
        "adaptive cost": cost_chart("Adaptive against fixed step: cost", stepped),
        "adaptive residual": residual_chart("Adaptive against fixed step: ‖x − y‖", "‖x − y‖", "x_minus_y", stepped),
    }


def _line(run: Run, column: str, colour: str) -> Spec:
    iterations, values = (run.history[key].to_numpy(dtype=np.float64) for key in ("iteration", column))
    # On a log axis the first iterations take most of the width, so none of them may be thinned away.
    trace = path(iterations, values, len(values), color=colour)
    trace["line"]["dash"] = "dash" if run.method == "apgmm" else "solid"
    return trace | {"name": run.label.removeprefix("P-ADMM, "), "hovertemplate": "%{y:.6~g} at iteration %{x}"}
