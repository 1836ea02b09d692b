"""Which sets ran, and which would have under the conventional rule."""

import numpy as np

from shipgrid.arrays import Bools
from shipgrid.dashboards.chart import Chart, Spec, axis, named_rows
from shipgrid.dashboards.theme import ALARM, GREY, INK, MUTED
from shipgrid.dashboards.thinning import peak_steps, spans
from shipgrid.dashboards.timeline import MOST_POINTS, NAME_WIDTH, held, thinned_note, time_layout
from shipgrid.dashboards.view import View
from shipgrid.dashboards.wording import STRATEGY, shortened

MOST_ROWS = 40
MOST_SPANS = 8000


def running_chart(view: View) -> Chart:
    """A row for each set; for a larger fleet, how many ran."""
    result = view.result
    names = [generator.name for generator in result.scenario.generators]
    if len(names) > MOST_ROWS:
        return _count_chart(view)
    most_spans = MOST_SPANS // len(names)

    def bars(rows: dict[float, Bools], name: str, **line: object) -> Spec:
        x: list[object] = []
        y: list[float | None] = []
        for row, on in rows.items():
            starts, stops = (view.clock.at(steps).tolist() for steps in spans(on, most_spans))
            x += [end for start, stop in zip(starts, stops, strict=True) for end in (start, stop, None)]
            y += [row, row, None] * len(starts)
        return {"name": name, "x": x, "y": y, "mode": "lines", "line": line, "hovertemplate": "%{x}"}

    data = [
        bars({row: view.column(result.running, name) > 0}, shortened(name), color=view.colours[name], width=12)
        | {"showlegend": False}
        for row, name in enumerate(names)
    ]
    tripped = {float(row): view.column(result.available, name) == 0 for row, name in enumerate(names)}
    data.append(bars(tripped, "Tripped", color=ALARM, width=3, dash="dot"))
    if result.summary.settings.strategy != "pms":
        by_rule = {row + 0.38: view.column(result.baseline_running, name) > 0 for row, name in enumerate(names)}
        data.append(bars(by_rule, "Running under the conventional rule", color=MUTED, width=2))
    rows = named_rows([shortened(name, NAME_WIDTH) for name in names])
    layout = time_layout(view, rows, 84 + 26 * len(names)) | {"hovermode": "closest"}
    starts = max(totals.starts for run in (result.summary, result.summary.baseline) for totals in run.sets.values())
    note = "There are too many starts to draw, so short stops are left out." if starts > most_spans else ""
    return Chart("Sets on line", [trace for trace in data if trace["x"]], layout, note)


def _count_chart(view: View) -> Chart:
    result = view.result
    counts = {"pms": (result.baseline_running, GREY), result.summary.settings.strategy: (result.running, INK)}
    data = []
    for strategy, (running, colour) in counts.items():
        count = running.to_numpy().sum(axis=1).astype(np.float64)
        steps = peak_steps([count, -count], MOST_POINTS)
        data.append(held(view, STRATEGY[strategy], count, steps, "%{y:,.0f} sets", color=colour))
    layout = time_layout(view, axis("On line (sets)", rangemode="tozero"), 220)
    return Chart("Sets on line", data, layout, thinned_note(view, MOST_POINTS))
