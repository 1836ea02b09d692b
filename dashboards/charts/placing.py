"""Where the nodes of a Sankey diagram go: in columns, ordered so that few bands cross, with room for each label.

Plotly's own placing lets a band that skips a column run through the nodes there. Here it is given a gap.
"""

from collections import defaultdict
from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from shipgrid.dashboards.charts.energy import Flows, Node
from shipgrid.dashboards.charts.flows import sizes_of

BANDS_PX = 320
"""The height of all the energy in the fullest column."""
_SWEEPS = 8
_Neighbours = dict[Hashable, list[tuple[Hashable, float]]]
"""Those in the column on one side, with the width of the band to each."""


class Placing(NamedTuple):
    column: dict[Node, int]
    middle_px: dict[Node, float]
    """From the top."""
    height_px: float


def place(flows: Flows, label_px: dict[Node, int]) -> Placing:
    """`flows` must have no loop."""
    column, sizes = _columns(flows), sizes_of(flows)
    columns: list[list[Hashable]] = [[] for _ in range(max(column.values()) + 1)]
    px_per_kwh = BANDS_PX / max(sum(sizes[node] for node in sizes if column[node] == at) for at in range(len(columns)))
    room: dict[Hashable, float] = {}
    for node in sorted(sizes, key=lambda node: node.role in ("loss", "waste")):
        columns[column[node]].append(node)
        room[node] = max(sizes[node] * px_per_kwh, label_px[node]) + 10
    before: _Neighbours = defaultdict(list)
    after: _Neighbours = defaultdict(list)
    for (start, end), kwh in flows.items():
        gaps = [(start, end, at) for at in range(column[start] + 1, column[end])]
        for gap in gaps:
            columns[gap[-1]].append(gap)
            room[gap] = kwh * px_per_kwh + 3
        for left, right in pairwise([start, *gaps, end]):
            after[left].append((right, kwh * px_per_kwh + 1))
            before[right].append((left, kwh * px_per_kwh + 1))

    columns = _untangled(columns, before, after)
    middle = _levelled(columns, room, before, after)
    top = min(middle[each] - room[each] / 2 for each in room)
    foot = max(middle[each] + room[each] / 2 for each in room)
    return Placing(column, {node: middle[node] - top for node in sizes}, foot - top)


def _columns(flows: Flows) -> dict[Node, int]:
    """As Plotly has them: each node right after all that feed it, and a source right before the first that it feeds."""
    graph = nx.DiGraph(list(flows))
    depth = {node: at for at, nodes in enumerate(nx.topological_generations(graph)) for node in nodes}
    return {node: at or min(depth[fed] for fed in graph[node]) - 1 for node, at in depth.items()}


def _untangled(columns: list[list[Hashable]], before: _Neighbours, after: _Neighbours) -> list[list[Hashable]]:
    """Sweeps to and fro that sort each column by its neighbours' mean place, then swaps; the best order found."""
    rank = {each: (at + 0.5) / len(column) for column in columns for at, each in enumerate(column)}

    def crossed(upper: Hashable, lower: Hashable) -> float:
        pairs = ((one, other) for side in (before, after) for one in side[upper] for other in side[lower])
        return float(sum((px * other_px) ** 0.5 for (one, px), (other, other_px) in pairs if rank[one] > rank[other]))

    def mean_rank(each: Hashable, side: _Neighbours) -> float:
        return _mean(side[each], rank) if side[each] else rank[each]

    tried = []
    for sweep in range(_SWEEPS):
        for column in columns[:: -1 if sweep % 2 else 1]:
            column[:] = sorted(
                column, key={e: mean_rank(e, after if sweep % 2 else before) for e in column}.__getitem__
            )
            rank |= {each: (at + 0.5) / len(column) for at, each in enumerate(column)}
        for column in columns * 3:
            for at in [*range(len(column) - 1), *reversed(range(len(column) - 1))]:
                upper, lower = column[at : at + 2]
                if crossed(lower, upper) < crossed(upper, lower):
                    column[at : at + 2] = lower, upper
                    rank[upper], rank[lower] = rank[lower], rank[upper]
        tangle = sum(
            crossed(one, other) for column in columns for at, one in enumerate(column) for other in column[at + 1 :]
        )
        tried.append((tangle, [column[:] for column in columns]))
    return min(tried, key=lambda pair: pair[0])[1]


def _levelled(
    columns: list[list[Hashable]], room: dict[Hashable, float], before: _Neighbours, after: _Neighbours
) -> dict[Hashable, float]:
    """The middle of each, as near to level with its neighbours as the order and the tallest column allow."""
    from scipy.optimize import isotonic_regression

    heights = [np.array([room[each] for each in column]) for column in columns]
    tallest = max(px.sum() for px in heights)
    stacks = [(column, px.cumsum() - px / 2, tallest - px.sum()) for column, px in zip(columns, heights, strict=True)]
    middle = {each: y + spare / 2 for column, packed, spare in stacks for each, y in zip(column, packed, strict=True)}
    for column, packed, spare in (stacks + stacks[::-1]) * _SWEEPS:
        bands = [before[each] + after[each] for each in column]
        wanted = np.array([_mean(own, middle) for own in bands])
        # None overlaps the next as long as the shifts from the packed stack never fall.
        shifts = isotonic_regression(wanted - packed, weights=[sum(px for _, px in own) for own in bands]).x
        middle |= zip(column, (packed + shifts.clip(0, spare)).tolist(), strict=True)
    return middle


def _mean(bands: list[tuple[Hashable, float]], places: dict[Hashable, float]) -> float:
    return sum(px * places[other] for other, px in bands) / sum(px for _, px in bands)
