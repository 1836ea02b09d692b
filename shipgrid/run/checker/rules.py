"""`[rules]` may be broken, but never in silence: the amounts that a run reports must be the true ones."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.plant.devices import Battery
from shipgrid.run.checker.log import TOLERANCE_KW, Finding, Log, charge_kwh
from shipgrid.run.checker.network import Network
from shipgrid.scenarios.model import Scenario


def misreported_rules(scenario: Scenario, log: Log) -> Iterator[Finding]:
    network = Network(scenario, log)
    overload_kw, short_kw = np.zeros((2, log.steps))
    if scenario.rules.max_load < 1:
        overload_kw = _overload_kw(scenario, log, network)
    if scenario.rules.reserve == "n-1":
        short_kw = _reserve_short_kw(scenario, log, network)
    margin_kw = TOLERANCE_KW + 1e-7 * sum(log.demand_kw.values(), np.zeros(1)).max()
    yield "the ship", "output above max_load is misreported", ~(np.abs(overload_kw - log.overload_kw) <= margin_kw)
    yield "the ship", "the reserve is misreported", ~(np.abs(short_kw - log.reserve_short_kw) <= margin_kw)


def _overload_kw(scenario: Scenario, log: Log, network: Network) -> Floats:
    above_kw = {
        unit.name: log.kw[unit.name] - scenario.rules.max_load * unit.most_kw * log.running[unit.name]
        for unit in scenario.sets
    }
    islands = network.islands()
    return _by_step(np.maximum(np.bincount(islands.ravel(), network.by_bus(above_kw).ravel()), 0), islands)


def _reserve_short_kw(scenario: Scenario, log: Log, network: Network) -> Floats:
    """In each network, the vital and essential demand that the worst loss of a running set leaves without supply."""
    running_kw = {unit.name: unit.most_kw * log.running[unit.name] for unit in scenario.sets}
    holding_kw = {battery.name: _holding_kw(battery, scenario, log) for battery in scenario.batteries}
    supply_kw = network.by_bus(running_kw | holding_kw)
    need_kw = network.by_bus(
        {one.name: np.maximum(log.demand_kw[one.name], 0) for one in scenario.loads if one.priority != "comfort"}
    )
    islands = network.islands(converters=True)
    worst_kw = np.zeros(islands.max() + 1)
    for bus in {network.home[name] for name in running_kw}:
        lost_kw = np.zeros(network.shape)
        lost_kw[:, bus] = np.max([kw for name, kw in running_kw.items() if network.home[name] == bus], axis=0)
        unmet_kw = np.bincount(islands.ravel(), network.unmet_kw(supply_kw - lost_kw, need_kw).ravel())
        struck = islands[lost_kw > 0]
        worst_kw[struck] = np.maximum(worst_kw[struck], unmet_kw[struck])
    return _by_step(worst_kw, islands)


def _holding_kw(battery: Battery, scenario: Scenario, log: Log) -> Floats:
    usable_kwh = charge_kwh(battery, scenario.step, log) - battery.soc_min * battery.capacity_kwh
    hours = scenario.rules.reserve_hold / timedelta(hours=1)
    lasting_kw = np.minimum(usable_kwh[:-1], usable_kwh[1:]) * battery.efficiency / hours
    return np.asarray(np.clip(lasting_kw, 0, battery.power_kw * log.available[battery.name]))


def _by_step(by_island: Floats, islands: Ints) -> Floats:
    step_of = np.zeros(len(by_island), dtype=np.intp)
    step_of[islands] = np.arange(len(islands))[:, None]
    return np.bincount(step_of, by_island).astype(float)
