"""`report.html`, and the same figures for a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shipgrid.dashboards.charts import curves, lines
from shipgrid.dashboards.charts.chart import Chart
from shipgrid.dashboards.charts.marks import marks_of
from shipgrid.dashboards.charts.power import load_chart, mean_power_chart, power_chart
from shipgrid.dashboards.charts.running import running_chart
from shipgrid.dashboards.charts.solves import listed_solves, solve_charts, solve_label, solve_outcome
from shipgrid.dashboards.charts.timeline import DENSE_STEPS
from shipgrid.dashboards.charts.view import View
from shipgrid.dashboards.diagram.frames import Diagram
from shipgrid.dashboards.pages import verdict
from shipgrid.dashboards.pages.page import render
from shipgrid.results.record import RunRecord

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def render_report(result: RunRecord) -> str:
    """The whole report, as one HTML file that opens offline."""
    view = View.of(result)
    timeline, set_curves, solves = _timeline(view), _curves(view), listed_solves(view)
    payload = {
        "charts": timeline | set_curves,
        "diagram": Diagram(view).payload(),
        "solves": solve_charts(view, solves),
    }
    return render(
        "report.html",
        payload,
        summary=result.summary,
        view=view,
        verdict=verdict,
        marks=marks_of(view),
        timeline=list(timeline),
        curves=list(set_curves),
        choices=[(solve_label(view, solve), solve_outcome(solve)) for solve in solves],
    )


def figures(result: RunRecord, solve: int | None = None) -> dict[str, Figure]:
    """The report's figures, by name. Those of convergence are for the solve with this number, or the first."""
    view = View.of(result)
    charts = _timeline(view) | {"diagram": Diagram(view).chart()} | _curves(view)
    chosen = listed_solves(view)[:1] if solve is None else [s for s in result.summary.solves if s.solve == solve]
    if solve is not None and not chosen:
        raise ValueError(f"this run has no solve {solve}; `result.summary.solves` lists those that it has")
    for of_solve in solve_charts(view, chosen):
        charts |= of_solve
    return {name: chart.figure() for name, chart in charts.items()}


def _timeline(view: View) -> dict[str, Chart]:
    """The charts over time that this ship has something to show in."""
    result, ship = view.result, view.result.scenario
    offered = {
        "power": (power_chart, True),
        "mean power": (mean_power_chart, view.steps > DENSE_STEPS),
        "loads": (load_chart, len(ship.loads) > 1),
        "running": (running_chart, ship.generators),
        "charge": (lines.charge_chart, ship.batteries),
        "reserve": (lines.reserve_chart, ship.generators or ship.batteries),
        "ties": (lines.tie_chart, result.available[[tie.name for tie in ship.ties]].to_numpy().any()),
        "prices": (lines.price_chart, result.price.notna().to_numpy().any()),
    }
    return {name: draw(view) for name, (draw, wanted) in offered.items() if wanted}


def _curves(view: View) -> dict[str, Chart]:
    return {f"curve {name}": chart for name, chart in curves.curve_charts(view).items()}
