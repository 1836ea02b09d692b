"""What the single-line diagram says at one step: breaker states, flows and islands."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from shipgrid.arrays import Ints
from shipgrid.dashboards.charts.view import NOISE_KW, View
from shipgrid.dashboards.diagram.wiring import Feeder, Link, Wiring
from shipgrid.dashboards.wording import number, percent


@dataclass(frozen=True)
class Reading:
    """Of a feeder or a tie."""

    text: str
    closed: bool
    kw: float = 0
    alarm: bool = False


@dataclass(frozen=True)
class Moment:
    feeders: list[Reading]
    links: list[Reading]
    islands: dict[str, int]
    """For each live bus, its island, counted from 1."""
    tripped: set[str]
    """Buses."""


def moments(view: View, wiring: Wiring, steps: Ints) -> list[Moment]:
    result = view.result
    tables = (result.dispatch, result.shed, result.soc, result.running, result.available)
    rows = [
        [dict(zip(t.columns, row, strict=True)) for row in t.take(steps).to_numpy(np.float64).tolist()] for t in tables
    ]
    rated_kw = {generator.name: generator.rated_kw for generator in result.scenario.generators}
    return [_Meters(rated_kw, *values).read(wiring) for values in zip(*rows, strict=True)]


@dataclass(frozen=True)
class _Meters:
    """One step's row of each table, by name."""

    rated_kw: dict[str, float]
    kw: dict[str, float]
    shed_kw: dict[str, float]
    soc: dict[str, float]
    running: dict[str, float]
    available: dict[str, float]

    def read(self, wiring: Wiring) -> Moment:
        feeders = [self._feeder(feeder) for feeder in wiring.feeders]
        islands: dict[str, int] = {}
        joined = wiring.graph.subgraph(name for name in wiring.graph if self.available[name])
        for board in wiring.boards:
            if board.name in joined and board.name not in islands:
                island = nx.node_connected_component(joined, board.name)
                if _is_live([pair for pair in zip(wiring.feeders, feeders, strict=True) if pair[0].bus in island]):
                    buses = (other.name for other in wiring.boards if other.name in island)
                    islands |= dict.fromkeys(buses, max(islands.values(), default=0) + 1)
        tripped = {board.name for board in wiring.boards if not self.available[board.name]}
        return Moment(feeders, [self._link(link) for link in wiring.links], islands, tripped)

    def _link(self, link: Link) -> Reading:
        kw = self.kw[link.name]
        return Reading(_power(abs(kw)), True, kw) if self.available[link.name] else Reading("open", False)

    def _feeder(self, feeder: Feeder) -> Reading:
        names = feeder.names
        kw = sum(self.kw[name] for name in names)
        usable = any(self.available[name] for name in names)
        if feeder.kind == "load" and (shed_kw := sum(self.shed_kw[name] for name in names)) > NOISE_KW:
            served = kw > NOISE_KW
            return Reading((f"{_power(kw)}<br>" if served else "") + f"{_power(shed_kw)} shed", served, kw, alarm=True)
        if not usable:
            unplugged = feeder.kind == "shore"
            return Reading("unplugged" if unplugged else "tripped", False, alarm=not unplugged)
        if feeder.kind == "generator":
            on_line = [name for name in names if self.running[name]]
            if not on_line:
                return Reading("stopped", False)
            share = percent(round(kw / sum(self.rated_kw[name] for name in on_line), 2), 0)
            return Reading(f"{_power(kw)} · {share}" + (f"<br>{len(on_line):,} on line" * (len(names) > 1)), True, kw)
        if feeder.kind == "battery" and len(names) == 1:
            return Reading(f"{_power(kw)}<br>charge {percent(round(self.soc[names[0]], 2), 0)}", True, kw)
        return Reading(_power(kw), True, kw)


def _is_live(island: list[tuple[Feeder, Reading]]) -> bool:
    """Whether a source holds the island up. An idle battery does so only while no load goes without."""
    wanting = any(reading.alarm for feeder, reading in island if feeder.kind == "load")
    return any(
        reading.closed and (feeder.kind != "battery" or reading.kw > NOISE_KW or not wanting)
        for feeder, reading in island
        if feeder.kind != "load"
    )


def _power(kw: float) -> str:
    return f"{number(round(kw, 1), 0 if abs(kw) >= 10 or abs(kw) < 0.05 else 1)} kW"
