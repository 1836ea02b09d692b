"""Where power could go: by the room left in the ties, and by maximum flow."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from shipgrid.arrays import Floats, Ints
from shipgrid.run.checker.log import Log
from shipgrid.scenarios.model import Scenario

_UNITS = 2**29
"""`maximum_flow` counts in 32-bit integers. The largest need of an island is this many."""


class Network:
    """Arrays over buses are (steps, buses), in the order of the scenario."""

    def __init__(self, scenario: Scenario, log: Log) -> None:
        self.numbers = {name: number for number, name in enumerate(scenario.bus_names)}
        self.home = {device.name: self.numbers[scenario.bus_of(device)] for device in scenario.devices}
        self.shape = log.steps, len(self.numbers)
        self.ends = np.array([[self.numbers[bus] for bus in tie.between] for tie in scenario.ties], int).reshape(-1, 2)
        self.limit_kw, self.flow_kw = np.zeros((2, log.steps, len(scenario.ties)))
        for column, tie in enumerate(scenario.ties):
            self.limit_kw[log.available[tie.name], column] = np.inf if tie.limit_kw is None else tie.limit_kw
            self.flow_kw[:, column] = log.kw[tie.name]

    def by_bus(self, kw: Mapping[str, ArrayLike]) -> Floats:
        """The sum of these devices' values at each bus."""
        total = np.zeros(self.shape)
        for name, values in kw.items():
            total[:, self.home[name]] += np.asarray(values)
        return total

    def deliverable_kw(self, offered_kw: Floats) -> Floats:
        """The most that any one path of ties could bring each bus on top of its flows, from what the buses offer."""
        reached = offered_kw.copy()
        for _ in range(self.shape[1] - 1):
            for (one, other), limit, flow in zip(self.ends, self.limit_kw.T, self.flow_kw.T, strict=True):
                reached[:, other] = np.maximum(reached[:, other], np.minimum(reached[:, one], limit - flow))
                reached[:, one] = np.maximum(reached[:, one], np.minimum(reached[:, other], limit + flow))
        return reached

    def islands(self) -> Ints:
        """A number for each island, which no other step's islands share."""
        one, other, _ = self._links()
        size = self.shape[0] * self.shape[1]
        graph = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(size, size))
        return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp).reshape(self.shape)

    def unmet_kw(self, supply_kw: Floats, need_kw: Floats) -> Floats:
        """The need that no routing of the supply meets. Only its sum over an island means anything."""
        lacking_kw, spare_kw = np.maximum(need_kw - supply_kw, 0), np.maximum(supply_kw - need_kw, 0)
        one, other, limit_kw = self._links()
        if not len(one) or not lacking_kw.any():
            return lacking_kw
        # Every step is a part of one graph, between a common source and a common sink.
        buses, unit_kw = np.arange(lacking_kw.size), lacking_kw.sum(axis=1).max() / _UNITS
        source, sink = np.full_like(buses, len(buses)), np.full_like(buses, len(buses) + 1)
        kw = np.r_[limit_kw, limit_kw, spare_kw.ravel(), lacking_kw.ravel()]
        arcs = np.r_[one, other, source, buses], np.r_[other, one, buses, sink]
        graph = sparse.csr_array((np.minimum(kw / unit_kw, _UNITS), arcs), shape=(len(buses) + 2,) * 2)
        graph.data = np.minimum(graph.data, _UNITS).round()  # ties in parallel have been added up
        flow = maximum_flow(graph.astype(np.int32), len(buses), len(buses) + 1).flow
        return np.asarray(lacking_kw - unit_kw * flow[buses, sink].reshape(self.shape))

    def _links(self) -> tuple[Ints, Ints, Floats]:
        """The two ends and the limit of each closed tie, with each step's buses numbered after the last's."""
        step, tie = np.nonzero(self.limit_kw)
        one, other = (self.ends[tie] + self.shape[1] * step[:, None]).T
        return one, other, self.limit_kw[step, tie]
