"""What the converters carry in a step. Once that is known, each island is balanced by itself."""

from collections.abc import Iterator

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.plant.grid import DUST_KW
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.routes import Routes
from shipgrid.plant.service import by_class


def serving_most(horizon: Horizon, steps: Ints, net_kw: Floats) -> Floats:
    """(cases, converters), to serve each class in turn from what the buses have, or still lack, before firm load."""
    routes, supply = (
        Routes(horizon.plant.grid, horizon.tie_kw[steps], horizon.converter_kw[steps]),
        np.maximum(net_kw, 0),
    )
    for need in (np.maximum(-net_kw, 0), *by_class(horizon, horizon.firm_kw[steps])):
        routes.push(supply, need)
    return routes.converter_kw


def nearest_to_target(
    horizon: Horizon, steps: Ints, served_kw: Floats, low: Floats, aims: Iterator[Floats], preferred_kw: Floats
) -> Floats:
    """(cases, converters), to serve these (cases, buses) as the devices rise from `low` to each aim in turn.

    NaN where that left load unserved, as a route that is less efficient than need be can.
    """
    grid = horizon.plant.grid
    routes = Routes(grid, horizon.tie_kw[steps], horizon.converter_kw[steps], preferred_kw)
    net_kw, kw = grid.by_bus(low) - served_kw, low
    need = np.maximum(-net_kw, 0)
    routes.push(np.maximum(net_kw, 0), need)
    for aim in aims:
        if need.max() > DUST_KW:
            routes.push(grid.by_bus(np.maximum(aim - kw, 0)), need)
            kw = np.maximum(aim, kw)
    return np.where(need.max(axis=1, keepdims=True) > 100 * DUST_KW, np.nan, routes.converter_kw)
