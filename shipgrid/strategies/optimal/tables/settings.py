"""The steps of a horizon, grouped by how each network is set up in them. A network is a tree of islands."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import networkx as nx
import numpy as np

from shipgrid.arrays import Bools, Floats, Ints, distinct_rows
from shipgrid.plant.horizon import Horizon
from shipgrid.strategies.optimal.tables.convolution import FREE, Member, Mix, Tables
from shipgrid.strategies.optimal.tables.links import Link


@dataclass(frozen=True)
class Setting:
    """An island, at those steps in which it has the same sets, the same other sources and the same islands beyond."""

    steps: Ints
    island: int
    sets: tuple[int, ...]
    extras: Mix
    extra_devices: list[int]
    has_store: bool
    slack_kw: float
    """Losses that are possible but not counted. They are added to the demand, and are free to supply."""
    branches: tuple[tuple[Link, "Setting"], ...]


def is_forest(horizon: Horizon) -> bool:
    """Whether converters never join three islands or more in a ring."""
    if not horizon.lossy:
        return True
    ends, (patterns, _) = (
        horizon.plant.grid.converters.ends,
        distinct_rows(np.hstack([horizon.islands, horizon.converter_kw > 0])),
    )
    for islands, working in zip(*np.hsplit(patterns, [horizon.plant.grid.buses]), strict=True):
        if nx.cycle_basis(nx.Graph([pair for pair in islands[ends[working > 0]].tolist() if pair[0] != pair[1]])):
            return False
    return True


class Settings:
    def __init__(self, horizon: Horizon, tables: Tables, spare_kw: Floats) -> None:
        """`spare_kw` is (steps, buses), by island: what may be supplied at no cost."""
        plant = horizon.plant
        self.horizon, self.tables, self._spare = horizon, tables, tables.cells(spare_kw)
        self._extras = np.flatnonzero(horizon.upper_kw[:, plant.of_extras].any(axis=0)) + plant.of_extras.start
        self._cells = tables.cells(horizon.upper_kw[:, self._extras])
        tariff = np.zeros(horizon.upper_kw.shape)
        tariff[:, plant.of_supplies] = horizon.tariff
        self._tariff = tariff[:, self._extras] * (self._cells > 0)
        self._link = cache(lambda signs: Link(plant.grid.converters, dict(signs)))

    def roots(self, store_island: Ints) -> Iterator[Setting]:
        """A network's root is the island of the store, if that is in it, and else the one with most converters."""
        horizon, grid = self.horizon, self.horizon.plant.grid
        for network in np.unique(horizon.networks).tolist():
            steps = np.flatnonzero(horizon.networks[:, network] == network)
            buses = horizon.networks[steps] == network
            within = buses[:, grid.home]
            working = (horizon.converter_kw[steps] > 0) & within[:, grid.converters.devices]
            stored = (store_island[steps] >= 0) & buses[np.arange(len(steps)), store_island[steps]]
            traits = [
                np.where(stored, store_island[steps], -1),
                np.where(buses, horizon.islands[steps], -1),
                self._spare[steps] * buses,
                working,
                *(values[steps] * within[:, self._extras] for values in (self._cells, self._tariff)),
            ]
            _, which = distinct_rows(np.column_stack(traits))
            for rows in np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]):
                own, first = steps[rows], rows[0]
                joined = horizon.islands[own[0], grid.converters.ends[working[first]]].ravel()
                root = (
                    store_island[own[0]] if stored[first] else np.bincount(joined).argmax() if len(joined) else network
                )
                yield self._setting(own, int(root), working[first], has_store=bool(stored[first]), slack_kw=0)

    def _setting(self, steps: Ints, island: int, working: Bools, *, has_store: bool, slack_kw: float) -> Setting:
        """`working` marks the converters that are further out."""
        plant, step = self.horizon.plant, steps[0]
        islands, converters = self.horizon.islands[step], plant.grid.converters
        here, ends = islands[plant.grid.home] == island, islands[converters.ends]
        touching = working & (ends == island).any(axis=1)
        beyond: dict[int, list[tuple[int, int]]] = {}
        for number in np.flatnonzero(touching).tolist():
            first, second = ends[number].tolist()
            if first == second:  # beside a tie, whose limit is left out
                slack_kw += converters.curves[number].most_loss_kw
            else:
                beyond.setdefault(first + second - island, []).append((number, 1 if second == island else -1))
        links = {outer: self._link(tuple(signs)) for outer, signs in beyond.items()}
        branches = tuple(
            (link, self._setting(steps, outer, working & ~touching, has_store=False, slack_kw=link.slack_kw))
            for outer, link in links.items()
        )

        slack = self.tables.cells(np.array([slack_kw])).item()
        offered = zip(self._extras.tolist(), self._cells[step].tolist(), self._tariff[step].tolist(), strict=True)
        mix = [Member(*terms) for terms in offered if terms[1] and here[terms[0]]]
        free = [Member(FREE, cells) for cells in [slack + int(self._spare[step, island])] if cells]
        sets, devices = tuple(np.flatnonzero(here[plant.of_sets]).tolist()), [member.device for member in mix]
        return Setting(steps, island, sets, (*mix, *free), devices, has_store, slack * self.tables.cell_kw, branches)
