"""An agent for each device of a ship."""

from functools import singledispatch

from shipgrid.agents.agent import Agent
from shipgrid.agents.devices import GeneratorAgent, LoadAgent, SupplyAgent
from shipgrid.plant.costs import flexible_cost, generator_cost
from shipgrid.plant.devices import Battery, Device, Generator, Load, Shore


@singledispatch
def agent_for(device: Device, fuel_prices: dict[str, float]) -> Agent:
    raise TypeError(f"no agent is registered for {type(device).__name__}")


@agent_for.register
def _generator(device: Generator, fuel_prices: dict[str, float]) -> Agent:
    return GeneratorAgent(generator_cost(device, fuel_prices[device.fuel]), device.ranges_kw, device.start_cost)


@agent_for.register
def _battery(device: Battery, fuel_prices: dict[str, float]) -> Agent:
    return SupplyAgent(-device.power_kw, device.power_kw, price_per_kwh=0)


@agent_for.register
def _shore(device: Shore, fuel_prices: dict[str, float]) -> Agent:
    return SupplyAgent(0, device.limit_kw, device.price_per_kwh)


@agent_for.register
def _load(device: Load, fuel_prices: dict[str, float]) -> Agent:
    return LoadAgent(flexible_cost(device.flexible))
