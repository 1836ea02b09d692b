"""The effort and the excess cost of every step, over the time of the whole run."""

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.dashboards.charts.chart import Chart, Spec, axis
from shipgrid.dashboards.charts.thinning import peak_steps
from shipgrid.dashboards.charts.timeline import held, thinned_note, time_layout
from shipgrid.dashboards.charts.view import View
from shipgrid.dashboards.theme import ALARM, GREY, NETWORK_PALETTE, blend

POINTS = 1200


def by_step_charts(view: View) -> dict[str, Chart]:
    return {"iterations": _iteration_chart(view), "excess cost": _excess_chart(view)}


def _iteration_chart(view: View) -> Chart:
    control = view.result.control
    iterations, rounds, mismatch_kw = (view.column(control, name) for name in ("iterations", "rounds", "mismatch_kw"))
    data = [_steps(view, "Iterations", iterations, "%{y:,.0f}", NETWORK_PALETTE[0], filled=True)]
    data.append(_steps(view, "Rounds of messages", rounds, "%{y:,.0f}", GREY))
    failed = view.column(control, "converged") == 0
    steps = peak_steps([np.where(failed, iterations, -1)], POINTS // 4)
    if (steps := steps[failed[steps]]).size:
        crosses = {"x": view.clock.at(steps + 0.5), "y": iterations[steps], "cliponaxis": False, "hoverinfo": "skip"}
        marker = {"symbol": "x", "size": 7, "color": ALARM}
        data.append(crosses | {"name": "Out of rounds", "mode": "markers", "marker": marker})
    mismatch = _steps(view, "Mismatch", mismatch_kw, "%{y:,.2f} kW", NETWORK_PALETTE[2], filled=True)
    tolerance_kw = view.result.scenario.padmm.tolerance_kw
    lower = axis("Mismatch (kW)", autorangeoptions={"include": [-tolerance_kw, tolerance_kw]})
    note = f"The mismatch is demand less set points. {thinned_note(view, POINTS)}"
    layout = _two_panels(view, axis("Number (a step)", rangemode="tozero"), lower)
    return Chart("Iterations for each step", [*data, mismatch | {"yaxis": "y2"}], layout, note.strip())


def _excess_chart(view: View) -> Chart:
    """Over the best plan; without one, over the conventional rule."""
    costs, scored = view.result.costs, view.result.summary.best is not None
    excess = view.column(costs, "run") - view.column(costs, "best" if scored else "baseline")
    data = [
        _steps(view, "In the step", excess, "%{y:,.2f}", NETWORK_PALETTE[0], filled=True),
        _steps(view, "So far", excess.cumsum(), "%{y:,.2f}", NETWORK_PALETTE[2]) | {"yaxis": "y2"},
    ]
    least = {"autorangeoptions": {"include": [0, 1e-4 * float(np.abs(view.column(costs, "run")).max())]}}
    layout = _two_panels(view, axis("Excess (money)", **least), axis("So far (money)", **least))
    spent = "As spent, with no price on the batteries' charge." if view.result.scenario.batteries else "As spent."
    title = f"Excess cost over the {'best plan' if scored else 'conventional rule'}"
    return Chart(title, data, layout, f"{spent} {thinned_note(view, POINTS)}".strip())


def _steps(view: View, name: str, values: Floats, hover: str, colour: str, *, filled: bool = False) -> Spec:
    trace = held(view, name, values, peak_steps([values, -values], POINTS), hover, color=colour, width=1.2)
    return trace | ({"fill": "tozeroy", "fillcolor": blend(colour, "#ffffff", 0.75)} if filled else {})


def _two_panels(view: View, upper: Spec, lower: Spec) -> Spec:
    layout = time_layout(view, upper | {"domain": [0.42, 1]}, 330)
    layout["xaxis"] |= {"anchor": "y2"}
    lower = lower | {"domain": [0, 0.34], "fixedrange": True, "nticks": 4}
    return layout | {"yaxis2": lower, "hoversubplots": "axis", "hoverdistance": -1}
