"""The single-line diagram: a drawing that stays, and a frame of colours and readings for each moment."""

import numpy as np

from shipgrid.arrays import Ints
from shipgrid.dashboards.charts.chart import Chart, Spec
from shipgrid.dashboards.charts.thinning import change_steps, peak_steps
from shipgrid.dashboards.charts.view import NOISE_KW, View
from shipgrid.dashboards.diagram.drawing import TALL, WIDE, Drawing, Shape
from shipgrid.dashboards.diagram.readings import Moment, Reading, moments
from shipgrid.dashboards.diagram.wiring import Feeder, Wiring, wire
from shipgrid.dashboards.theme import ALARM, GREY, INK, MUTED, NETWORK_PALETTE, blend
from shipgrid.dashboards.wording import plain, shortened, wrapped

BUDGET = 12_000
"""Readings in all frames together."""
_PLURALS = {"generator": "sets", "battery": "batteries", "shore": "shore links", "load": "loads"}


class Diagram:
    def __init__(self, view: View, steps: Ints | None = None) -> None:
        """With a frame for each of `steps`; by default for every step, or in a long run for the telling ones."""
        self._view = view
        self._wiring = wiring = wire(view.result.scenario)
        self._names = [*map(_name, wiring.feeders), *(link.name for link in wiring.links)]
        self._labels = [f"<b>{wrapped(name, 15)}</b>" for name in self._names]
        self.steps = _telling_steps(view, wiring) if steps is None else steps
        self.frames: list[Spec] = [
            {"name": view.clock.label(step), "data": self._frame(moment)}
            for step, moment in zip(self.steps.tolist(), moments(view, wiring, self.steps), strict=True)
        ]

    def chart(self, shape: Shape = WIDE) -> Chart:
        """Showing the first frame."""
        drawing = Drawing(self._wiring, shape)
        data = [_merged(trace, now) for trace, now in zip(drawing.traces(), self.frames[0]["data"], strict=True)]
        symbols = data[-4]
        symbols |= {"hoverinfo": "text", "hovertext": [plain(_name(feeder)) for feeder in self._wiring.feeders]}
        return Chart("Single-line diagram", data, drawing.layout(), frames=self.frames)

    def payload(self) -> Spec:
        """For `static/diagram.js`. It opens where the most is shed, or else at the peak of demand."""
        shed, demand = (
            self._view.total(table)[self.steps] for table in (self._view.result.shed, self._view.result.demand)
        )
        opening = int((shed if shed.max() > NOISE_KW else demand).argmax())
        return {
            "wide": self.chart(),
            "tall": self.chart(TALL),
            "frames": self.frames,
            "times": self._view.clock.at(self.steps + 0.5).tolist(),
            "opening": opening,
        }

    def _frame(self, moment: Moment) -> list[Spec]:
        """What changes in each of the drawing's traces."""
        wiring = self._wiring
        readings = [*moment.feeders, *moment.links]
        ends = [1] * len(wiring.feeders) + [2 if link.lane else 1 for link in wiring.links]
        breakers = [INK if r.closed else "white" for r, count in zip(readings, ends, strict=True) for _ in range(count)]
        arrows = {
            "symbol": ["triangle-down" if reading.kw > 0 else "triangle-up" for reading in readings],
            "opacity": [int(abs(reading.kw) >= 0.05) for reading in readings],
        }
        colours = [self._view.colours[f.names[0]] if len(f.names) == 1 else GREY for f in wiring.feeders]
        fills = [
            blend(c, "#ffffff", 0.55) if r.closed else "white" for c, r in zip(colours, moment.feeders, strict=True)
        ]
        labels = [f"{label}<br>{reading.text}" for label, reading in zip(self._labels, readings, strict=True)]
        bars, headings = zip(*(_board(board.name, moment) for board in wiring.boards), strict=True)
        return [
            {},
            *({"line": {"color": colour}} for colour in bars),
            {"marker": {"color": breakers}},
            {"marker": arrows},
            {"marker": {"color": fills, "line": {"color": colours, "width": 2.2}}},
            {"text": labels, "textfont": {"color": [_tone(reading) for reading in readings]}},
            {"text": headings, "textfont": {"size": 13, "color": [ALARM if c == GREY else INK for c in bars]}},
            {},
        ]


def _name(feeder: Feeder) -> str:
    return feeder.names[0] if len(feeder.names) == 1 else f"{len(feeder.names):,} {_PLURALS[feeder.kind]}"


def _tone(reading: Reading) -> str:
    return ALARM if reading.alarm else INK if reading.closed else MUTED


def _board(bus: str, moment: Moment) -> tuple[str, str]:
    """A switchboard's colour and heading."""
    name = f"<b>{shortened(bus, 20)}</b>"
    if bus not in moment.islands:
        return GREY, f"{name} · {'tripped' if bus in moment.tripped else 'dead'}"
    if max(moment.islands.values()) == 1:
        return INK, name
    island = moment.islands[bus]
    return NETWORK_PALETTE[(island - 1) % len(NETWORK_PALETTE)], f"{name} · island {island}"


def _telling_steps(view: View, wiring: Wiring) -> Ints:
    """The peaks of shedding and demand, and the steps on either side of a trip or a switching."""
    limit = max(24, min(600, BUDGET // (len(wiring.feeders) + len(wiring.links) + len(wiring.boards))))
    if view.steps <= limit:
        return np.arange(view.steps)
    shed, demand = view.total(view.result.shed), view.total(view.result.demand)
    changes = change_steps(view.result.available.to_numpy(dtype=np.bool_), limit // 6)
    troubled = peak_steps([shed], limit // 3)
    kept = [troubled[shed[troubled] > NOISE_KW], peak_steps([demand, -demand], limit // 3), changes - 1, changes]
    return np.unique(np.concatenate(kept))


def _merged(base: Spec, change: Spec) -> Spec:
    deeper = {key: _merged(base[key], part) for key, part in change.items() if isinstance(base.get(key), dict)}
    return base | change | deeper
