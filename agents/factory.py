"""An agent for each device of a ship."""

from functools import singledispatch

from shipgrid.agents.agent import Agent
from shipgrid.agents.battery import BatteryAgent
from shipgrid.agents.devices import GeneratorAgent, LoadAgent, SupplyAgent
from shipgrid.plant.costs import flexible_cost, generator_cost
from shipgrid.plant.devices import Battery, Device, Generator, Load, Shore


@singledispatch
def agent_for(device: Device, fuel_prices: dict[str, float]) -> Agent:
    raise TypeError(f"no agent is registered for {type(device).__name__}")


@agent_for.register
def _generator(device: Generator, fuel_prices: dict[str, float]) -> Agent:
    curve, (up, down) = generator_cost(device, fuel_prices[device.fuel]), device.ramps_kw_per_min
    return GeneratorAgent(curve, device.ranges_kw, device.start_cost, (60 * up, 60 * down), device.must_run)


@agent_for.register
def _battery(device: Battery, fuel_prices: dict[str, float]) -> Agent:
    min_kwh, max_kwh, kwh = (share * device.capacity_kwh for share in (device.soc_min, device.soc_max, device.soc))
    aim_kwh = min(max(kwh, min_kwh), max_kwh)
    return BatteryAgent(-device.power_kw, device.power_kw, 0, min_kwh, max_kwh, aim_kwh, device.efficiency)


@agent_for.register
def _shore(device: Shore, fuel_prices: dict[str, float]) -> Agent:
    return SupplyAgent(0, device.limit_kw, device.price_per_kwh)


@agent_for.register
def _load(device: Load, fuel_prices: dict[str, float]) -> Agent:
    return LoadAgent(flexible_cost(device.flexible), device.flexible.min_share if device.flexible else 1.0)
