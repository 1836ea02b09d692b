"""Where each part of the single-line diagram goes, worked out from the ship's graph.

Switchboards stand in one line, with sources on one side and loads on the other. A tie between neighbours joins
their ends; any other runs round behind the loads. Places along the line are counted in slots, one for each feeder.
"""

from dataclasses import dataclass
from itertools import groupby

import networkx as nx

from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.network import ship_graph

MOST_OF_A_KIND = 10
"""More devices of one kind than this on one bus are drawn as one symbol."""
SOURCE_SIDE, LOAD_SIDE = -1, 1


@dataclass(frozen=True)
class Feeder:
    names: tuple[str, ...]
    kind: str
    bus: str
    slot: float

    @property
    def side(self) -> int:
        return LOAD_SIDE if self.kind == "load" else SOURCE_SIDE


@dataclass(frozen=True)
class Board:
    name: str
    start: float
    stop: float


@dataclass(frozen=True)
class Link:
    """A tie, from its first bus to its second."""

    name: str
    start: float
    stop: float
    lane: int
    """0 between neighbours, else how far behind the loads it runs."""


@dataclass(frozen=True)
class Wiring:
    graph: "nx.MultiGraph[str]"
    """Buses and ties only."""
    boards: list[Board]
    feeders: list[Feeder]
    links: list[Link]


def wire(ship: Scenario) -> Wiring:
    graph = ship_graph(ship)
    kind = nx.get_node_attributes(graph, "kind")
    network = graph.copy()
    network.remove_nodes_from(device.name for device in ship.devices)
    rank = {bus: place for place, bus in enumerate(_in_line(network, ship.bus_names))}
    ends = {tie.name: sorted(rank[bus] for bus in tie.between) for tie in ship.ties}
    direct = {first: tie for tie, (first, second) in reversed(ends.items()) if second == first + 1}
    routed = sorted((tie for tie in ends if tie not in direct.values()), key=lambda tie: ends[tie][1] - ends[tie][0])

    boards, feeders, start = [], [], 0.0
    slots: dict[tuple[str, str], float] = {}  # where each tie meets each of its buses
    for bus, place in rank.items():
        sources, loads = _grouped([name for name in graph[bus] if kind[name] != "tie"], kind)
        leaving = [tie for tie in reversed(routed) if ends[tie][0] == place]
        arriving = [tie for tie in routed if ends[tie][1] == place]
        load_side = len(leaving) + len(loads) + len(arriving)
        width = max(len(sources), load_side, 1.5)
        first_source, first_load = (start + (width - count + 1) / 2 for count in (len(sources), load_side))
        for first, groups in ((first_source, sources), (first_load + len(leaving), loads)):
            feeders += [Feeder(names, kind[names[0]], bus, first + at) for at, names in enumerate(groups)]
        slots |= {(tie, bus): first_load + at for at, tie in enumerate(leaving)}
        slots |= {(tie, bus): first_load + load_side - len(arriving) + at for at, tie in enumerate(arriving)}
        slots |= {(direct[at], bus): end for at, end in ((place - 1, start), (place, start + width)) if at in direct}
        boards.append(Board(bus, start, start + width))
        start += width + (1 if place in direct else 0.7)
    lanes = {tie: lane for lane, tie in enumerate(routed, 1)}
    links = [
        Link(tie.name, slots[tie.name, tie.between[0]], slots[tie.name, tie.between[1]], lanes.get(tie.name, 0))
        for tie in ship.ties
    ]
    return Wiring(network, boards, feeders, links)


def _in_line(network: "nx.MultiGraph[str]", buses: tuple[str, ...]) -> list[str]:
    """The buses, with tied ones next to each other where they can be: a walk from an end of each chain."""
    line: dict[str, None] = {}
    for bus in buses:
        if bus not in line:
            joined = nx.node_connected_component(network, bus)
            end = min((other for other in buses if other in joined), key=lambda other: len(network[other]))
            line |= dict.fromkeys(node for node in nx.dfs_preorder_nodes(network, end) if node in buses)
    return list(line)


def _grouped(devices: list[str], kind: dict[str, str]) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    """The names that each symbol on a bus stands for: its sources, and its loads."""
    sources: list[tuple[str, ...]] = []
    loads: list[tuple[str, ...]] = []
    for alike, members in groupby(devices, kind.get):
        names = tuple(members)
        side = loads if alike == "load" else sources
        side += [names] if len(names) > MOST_OF_A_KIND else [(name,) for name in names]
    return sources, loads
