"""A voyage's totals: fuel, emissions and losses."""

from collections import Counter

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.plant.costs import fuel_curve
from shipgrid.plant.devices import Set
from shipgrid.plant.devices.combustion import Combustion
from shipgrid.plant.devices.shore import Shore
from shipgrid.plant.efficiency import bus_kw, delivered_kw, efficiency_at
from shipgrid.plant.fuels import Burn
from shipgrid.plant.grid import significant
from shipgrid.results.summary import LoadInMode, ModeTotals, SetTotals, Shed, Totals
from shipgrid.run.account import Account
from shipgrid.scenarios.rules import NO_MODE

LOW_LOAD = 0.4
"""Below this share of its rating, a set's hours count as low-load."""


def totals_of(account: Account) -> Totals:
    scenario, plant = account.scenario, account.horizon.plant
    starts = account.plan.starts(account.horizon.start).sum(axis=0).tolist()
    sets = {unit.name: _set_totals(account, n, unit, starts[n]) for n, unit in enumerate(scenario.sets)}
    supplied = list(zip(scenario.supplies, plant.hours * account.kw[:, plant.of_supplies].sum(axis=0), strict=True))
    vital, essential, comfort, _, surplus, _ = (plant.hours * account.missed.sum(axis=0)).tolist()
    fuels_t, losses = Counter[str](), losses_kwh(account)
    for one in sets.values():
        fuels_t.update(one.fuels_t)
    braked_kw = np.minimum(account.kw[:, plant.of_loads], 0) - np.minimum(account.asked_kw, 0)
    return Totals(
        status=account.status,
        cost=account.costs.sum(),
        fuel_t=sum(one.fuel_t for one in sets.values()),
        co2_t=sum(one.co2_t for one in sets.values()) + sum(one.co2_t_per_kwh * kwh for one, kwh in supplied),
        starts=sum(starts),
        shed_kwh=Shed(vital=vital, essential=essential, comfort=comfort),
        surplus_kwh=surplus,
        shore_kwh=sum(kwh for one, kwh in supplied if isinstance(one, Shore)),
        sets=sets,
        fuels_t=dict(fuels_t),
        slip_t=sum(one.slip_t for one in sets.values()),
        losses_kwh=sum(losses.values()),
        losses_by_device=losses,
        braked_kwh=plant.hours * significant(braked_kw).sum(),
        modes=_by_mode(account),
    )


def _by_mode(account: Account) -> dict[str, ModeTotals]:
    plant, plan, scenario, modes = account.horizon.plant, account.plan, account.scenario, account.conditions.modes
    if modes[NO_MODE].min() == 1:
        return {}
    burns = [each for number in range(len(scenario.sets)) for each in _burnt_t(account, number)]
    fuel_t = sum((tonnes for _, tonnes in burns), np.zeros(len(plan)))
    co2_t = plant.hours * account.kw[:, plant.of_supplies] @ [supply.co2_t_per_kwh for supply in scenario.supplies]
    co2_t = sum((_co2_t(account, *each) for each in burns), co2_t)

    def totals(share: Floats) -> ModeTotals:
        def demand(kw: Floats) -> LoadInMode:
            return LoadInMode(mean_kw=share @ kw / share.sum(), peak_kw=kw[share > 0].max())

        on_line, capacity_kw = plan.on[share > 0].sum(axis=1), share @ plan.on @ plant.sets.rated_kw
        return ModeTotals(
            hours=plant.hours * share.sum(),
            demand=demand(account.asked_kw.sum(axis=1)),
            loads={load.name: demand(kw) for load, kw in zip(scenario.loads, account.asked_kw.T, strict=True)},
            fewest_sets=on_line.min(),
            most_sets=on_line.max(),
            loading=(share @ plan.kw[:, plant.of_sets]).sum() / capacity_kw if capacity_kw else None,
            fuel_t=share @ fuel_t,
            co2_t=share @ co2_t,
            cost=share @ account.step_costs,
            shed_kwh=plant.hours * (share @ plan.shed_kw).sum(),
        )

    return {name: totals(share) for name, share in modes.items() if share.any()}


def _burnt_t(account: Account, number: int) -> list[tuple[Burn, Floats]]:
    """Each fuel of a set, and its tonnes in each step."""
    unit, kw = account.scenario.sets[number], account.kw[:, number]
    hours = account.horizon.plant.hours * account.plan.on[:, number]
    return [
        (burn, hours * fuel_curve(unit, burn).at(kw, kw)[0] / 1000) for burn in unit.burns(account.scenario.all_fuels)
    ]


def _co2_t(account: Account, burn: Burn, tonnes: Floats) -> Floats:
    return tonnes * (1 - burn.slip_share) * account.scenario.co2_t_per_t(burn.fuel)


def losses_kwh(account: Account) -> dict[str, float]:
    """In each gear, converter and drive."""
    scenario, kw = account.scenario, dict(zip(account.horizon.plant.names, account.kw.T, strict=True))
    lost_kw = {unit.name: kw[unit.name] * (1 / unit.gear - 1) for unit in scenario.sets if unit.gear < 1}
    for one in scenario.converters:
        lost_kw[one.name] = bus_kw(abs(kw[one.name]), one.efficiency, one.rated_kw) - abs(kw[one.name])
    for load in scenario.loads:
        if load.efficiency != 1:
            taken_kw, fed_kw = np.maximum(kw[load.name], 0), np.maximum(-kw[load.name], 0)
            motoring_kw = taken_kw - delivered_kw(taken_kw, load.efficiency, load.rated_kw)
            lost_kw[load.name] = motoring_kw + bus_kw(fed_kw, load.efficiency, load.rated_kw) - fed_kw
    return {name: float(account.horizon.plant.hours * each.sum()) for name, each in lost_kw.items()}


def _set_totals(account: Account, number: int, unit: Set, starts: int) -> SetTotals:
    hours, kw = account.horizon.plant.hours, account.kw[account.plan.on[:, number], number]
    burns = [(burn, tonnes.sum()) for burn, tonnes in _burnt_t(account, number)]
    fuels_t, nox_t = Counter[str](), None
    for burn, tonnes in burns:
        fuels_t[burn.fuel] += tonnes
    if isinstance(unit, Combustion) and unit.nox_g_per_kwh:
        nox_t = unit.nox_g_per_kwh * hours * (kw / efficiency_at(unit.drive_efficiency, kw / unit.most_kw)).sum() / 1e6
    return SetTotals(
        energy_kwh=hours * kw.sum(),
        fuel_t=sum(fuels_t.values()),
        co2_t=sum(_co2_t(account, *each) for each in burns),
        cost=account.costs[number],
        starts=starts,
        running_h=hours * len(kw),
        low_load_h=hours * np.count_nonzero(kw < LOW_LOAD * unit.most_kw - 1e-6),
        fuels_t=dict(fuels_t),
        slip_t=sum(tonnes * burn.slip_share for burn, tonnes in burns),
        nox_t=nox_t,
    )
