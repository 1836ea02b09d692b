"""The lines and places of the single-line diagram in pixels, lying wide or, for a narrow page, standing tall."""

from collections.abc import Iterable
from dataclasses import dataclass

from shipgrid.dashboards.chart import Spec
from shipgrid.dashboards.theme import INK
from shipgrid.dashboards.wiring import Link, Wiring

Point = tuple[float, float]
"""Slots along the switchboards, and pixels across them: sources are below 0."""

LANE_GAP = 12
_SYMBOLS = {
    "generator": ("circle", 32),
    "battery": ("square", 28),
    "shore": ("diamond", 28),
    "load": ("triangle-down", 22),
}


@dataclass(frozen=True)
class Drawing:
    wiring: Wiring
    tall: bool

    def traces(self) -> list[Spec]:
        """Wires and battery plates, which never change; then the traces that `diagram` fills in for each moment."""
        feeders, boards = self.wiring.feeders, self.wiring.boards
        breaker, arrow, symbol, label = (16, 32, 55, 75) if self.tall else (22, 46, 78, 98)
        symbols = [(feeder.slot, feeder.side * (symbol - 6 * (feeder.kind == "load"))) for feeder in feeders]
        routes = [[(feeder.slot, 0), end] for feeder, end in zip(feeders, symbols, strict=True)]
        breakers: list[Point] = [(feeder.slot, feeder.side * breaker) for feeder in feeders]
        arrows: list[Point] = [(feeder.slot, feeder.side * arrow) for feeder in feeders]
        labels: list[Point] = [(f.slot, f.side * (label - 10 * (f.kind == "load"))) for f in feeders]
        turned = -90 * self.tall
        angles = [turned] * len(feeders)
        beside = {-1: "middle left", 1: "middle right"} if self.tall else {-1: "top center", 1: "bottom center"}
        positions = [beside[feeder.side] for feeder in feeders]
        for link in self.wiring.links:
            routes.append(self._route(link))
            if link.lane:
                breakers += [(link.start, breaker), (link.stop, breaker)]
                arrows.append((link.start, arrow))
                labels.append(
                    (link.start, symbol - 10) if self.tall else ((link.start + link.stop) / 2, self._lane(link) + 4)
                )
                angles.append(turned)
                positions.append("top right" if self.tall else "bottom center")
            else:
                middle, onward = (link.start + link.stop) / 2, link.stop > link.start
                breakers.append((middle, 0))
                arrows.append((middle + (0.3 if onward else -0.3), 0))
                labels.append((middle, 14))
                angles.append((0 if self.tall else -90) + 180 * (not onward))
                positions.append(beside[1])

        shapes, sizes = [_SYMBOLS[f.kind][0] for f in feeders], [_SYMBOLS[f.kind][1] for f in feeders]
        shape = {"symbol": shapes, "size": sizes, "angle": [turned * (f.kind == "load") for f in feeders], "opacity": 1}
        letters = [{"generator": "G", "shore": "S"}.get(feeder.kind, "") for feeder in feeders]
        headings = [(b.start + 0.2, -172) if self.tall else ((b.start + b.stop) / 2, -172) for b in boards]
        return [
            self._at(point for route in routes for point in (*route, None)) | {"mode": "lines", "line": _ink(1.3)},
            *(self._at([(b.start, 0), (b.stop, 0)]) | {"mode": "lines", "line": {"width": 7}} for b in boards),
            self._at(breakers) | {"mode": "markers", "marker": {"symbol": "square", "size": 11, "line": _ink(1.5)}},
            self._at(arrows) | {"mode": "markers", "marker": {"angle": angles, "size": 10, "color": INK}},
            self._at(symbols) | {"mode": "markers+text", "marker": shape, "text": letters, "textfont": {"size": 14}},
            self._at(labels) | {"mode": "text", "textposition": positions, "textfont": {"size": 11 + (not self.tall)}},
            self._at(headings) | {"mode": "text", "textposition": "middle right" if self.tall else "middle center"},
            self._plates([at for at, feeder in zip(symbols, feeders, strict=True) if feeder.kind == "battery"]),
        ]

    def layout(self) -> Spec:
        length = self.wiring.boards[-1].stop
        behind = max(
            (self._lane(link) + (6 if self.tall else 44) for link in self.wiring.links if link.lane), default=0
        )
        along, across = (-0.15 - self._lead, length + 0.15), (-186, max(behind, 180 if self.tall else 150))
        x, y = (across, along) if self.tall else (along, across)
        fixed = {"visible": False, "fixedrange": True}
        width, height = (
            (x[1] - x[0]) * (1 if self.tall else self._pitch),
            (y[1] - y[0]) * (self._pitch if self.tall else 1),
        )
        return {
            "width": round(width),
            "height": round(height),
            "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
            "xaxis": fixed | {"range": list(x)},
            "yaxis": fixed | {"range": [y[1], y[0]]},
            "showlegend": False,
            "hovermode": "closest",
        }

    @property
    def _pitch(self) -> int:
        return 60 if self.tall else 104

    @property
    def _lead(self) -> float:
        return 0.4 * self.tall

    def _lane(self, link: Link) -> float:
        return (168 if self.tall else 152) + link.lane * (LANE_GAP if self.tall else 44) - (0 if self.tall else 36)

    def _route(self, link: Link) -> list[Point]:
        if not link.lane:
            return [(link.start, 0), (link.stop, 0)]
        return [(link.start, 0), (link.start, self._lane(link)), (link.stop, self._lane(link)), (link.stop, 0)]

    def _plates(self, batteries: list[Point]) -> Spec:
        """A long plate over a short one."""
        shifts = [(side * 3 / self._pitch, 0) if self.tall else (0, side * 3) for side in (-1, 1)]
        plates = [(along + ahead, across + aside) for along, across in batteries for ahead, aside in shifts]
        marker = {"symbol": "line-ew", "size": [13, 6] * len(batteries), "line": _ink(2.2), "opacity": 1}
        return self._at(plates) | {"mode": "markers", "marker": marker}

    def _at(self, points: Iterable[Point | None]) -> Spec:
        pairs = [point or (None, None) for point in points]
        along, across = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        x, y = (across, along) if self.tall else (along, across)
        return {"x": x, "y": y, "hoverinfo": "skip", "cliponaxis": False}


def _ink(width: float) -> Spec:
    return {"color": INK, "width": width}
