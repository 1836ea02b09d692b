"""Converters' power and supplies' tariffs over time."""

from itertools import cycle

import numpy as np

from shipgrid.dashboards.charts.chart import Chart, axis
from shipgrid.dashboards.charts.lines import BUDGET, HEIGHT, MOST_LINES, broken_line, line_notes
from shipgrid.dashboards.charts.timeline import held, points_each, time_layout
from shipgrid.dashboards.charts.view import NOISE_KW, View
from shipgrid.dashboards.theme import DASHES
from shipgrid.dashboards.wording import shortened
from shipgrid.plant.devices import Supply


def converter_chart(view: View) -> Chart:
    result, converters = view.result, view.result.scenario.converters
    points = points_each(BUDGET, len(converters[:MOST_LINES]))
    data = []
    for number, (one, dash) in enumerate(zip(converters[:MOST_LINES], cycle(("solid", "dash", "dashdot")))):
        kw = np.where(view.column(result.available, one.name), view.column(result.dispatch, one.name), np.nan)
        label = f"{shortened(one.name, 18)}: {' → '.join(shortened(bus, 15) for bus in one.between)}"
        colour, group = view.colours[one.name], {"legendgroup": str(number)}
        data.append(broken_line(view, kw, points, "%{y:,.0f} kW", label, colour, dash) | group)
        for way in (1, -1) if (kw < -NOISE_KW).any() else (1,):
            limit_kw = np.full(1, way * one.rated_kw)
            rating = held(view, "Rating", limit_kw, np.zeros(1, np.intp), "", color=colour, dash="dot", width=1)
            data.append(rating | group | {"showlegend": False, "hoverinfo": "skip"})
    meaning = "As delivered, positive in the arrow's direction. Dotted: the rating."
    if not result.available[[one.name for one in converters]].to_numpy()[: view.steps].all():
        meaning += " A line breaks while its converter is out."
    layout = time_layout(view, axis("Delivered (kW)", rangemode="tozero"), HEIGHT + 30)
    return Chart("Converter power", data, layout, line_notes(view, points, len(converters), meaning))


def tariffed(view: View) -> list[Supply]:
    """The supplies whose price changes during the run."""
    return [one for one in view.result.scenario.supplies if np.ptp(view.tariff(one)) > 0]


def tariff_chart(view: View) -> Chart:
    supplies = tariffed(view)
    points = points_each(BUDGET, 2 * len(supplies[:MOST_LINES]))
    data = []
    for number, (one, dash) in enumerate(zip(supplies[:MOST_LINES], cycle(DASHES))):
        price, label, colour = view.tariff(one), shortened(one.name), view.colours[one.name]
        whole = broken_line(view, price, points, "%{y:.4~r} per kWh", label, colour, dash)
        offered = np.where(view.column(view.result.available, one.name), price, np.nan)
        plugged = broken_line(view, offered, points, "", label, colour, dash)
        plugged["line"]["width"] *= 2.2
        data += [
            trace | {"legendgroup": str(number)}
            for trace in (whole, plugged | {"showlegend": False, "hoverinfo": "skip"})
        ]
    layout = time_layout(view, axis("Price (money/kWh)", rangemode="tozero"), HEIGHT - 30)
    return Chart("Tariff", data, layout, line_notes(view, points, len(supplies), "Bold while it is connected."))
