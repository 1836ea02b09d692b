"""The graph of devices, buses and ties, which says who shares a balance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from shipgrid.plant.grid import Grid

if TYPE_CHECKING:
    from shipgrid.scenarios.model import Scenario


def ship_graph(scenario: Scenario) -> nx.MultiGraph[str]:
    """A node for each bus, device and tie, by name and with its `kind`; an edge from each to the buses it is on."""
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(scenario.bus_names, kind="bus")
    for device in scenario.devices:
        graph.add_node(device.name, kind=type(device).__name__.lower())
        graph.add_edge(device.name, scenario.bus_of(device))
    for tie in scenario.ties:
        graph.add_node(tie.name, kind="tie")
        graph.add_edges_from((tie.name, bus) for bus in tie.between)
    return graph


def grid_of(scenario: Scenario) -> Grid:
    """The graph as arrays. Blocks that are neighbours of one bus share its balance row."""
    graph = ship_graph(scenario)
    row = {bus: index for index, bus in enumerate(scenario.bus_names)}
    homes = [row[bus] for device in scenario.devices for bus in graph.neighbors(device.name)]
    ends = [[row[bus] for bus in tie.between] for tie in scenario.ties]
    return Grid(len(row), np.array(homes, dtype=np.intp), np.array(ends, dtype=np.intp).reshape(-1, 2))
