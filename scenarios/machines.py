"""A scenario's machines as the frequency model and the switchboard figures take them."""

from collections.abc import Iterator

import numpy as np

from shipgrid.dynamics.machines import Governed, Machines
from shipgrid.dynamics.switchboards import Ratings
from shipgrid.plant.devices import Load
from shipgrid.plant.devices.generator import Generator
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.references import voltages_v

_UNUSED = Generator(name="for sets of other kinds", rated_kw=1)


def machines_of(scenario: Scenario) -> Machines:
    generators = [unit if isinstance(unit, Generator) else _UNUSED for unit in scenario.sets]
    return Machines(
        rated_kw=np.array([unit.rated_kw * (unit is not _UNUSED) for unit in generators], dtype=float),
        sets=Governed(*(np.array([getattr(unit, key) for unit in generators], float) for key in Governed._fields)),
        battery_gain_kw=np.array([one.power_kw / (one.droop or np.inf) for one in scenario.batteries], dtype=float),
        alternating=np.array([kind == "ac" for kind in scenario.bus_kinds.values()]),
        protection=scenario.dynamics.protection,
    )


def ratings_of(scenario: Scenario) -> Ratings:
    kinds, kva, fault_kva = scenario.bus_kinds, *np.zeros((2, len(scenario.sets)))
    for number, unit in enumerate(scenario.sets):
        if isinstance(unit, Generator) and kinds[scenario.bus_of(unit)] == "ac":
            kva[number] = unit.rated_kw / unit.power_factor
            fault_kva[number] = kva[number] / unit.subtransient_reactance
    kvar_per_kw = np.tan(np.arccos([load.power_factor for load in scenario.loads]))
    volts = voltages_v(scenario.buses, scenario.ties)
    return Ratings(kva, fault_kva, kvar_per_kw, np.array([volts.get(bus, np.nan) for bus in kinds]))


def assumptions(scenario: Scenario, *, switchboards: bool = False) -> Iterator[str]:
    """Which values were left at their defaults, in sentences."""
    keys = (*Governed._fields, *("power_factor", "subtransient_reactance") * switchboards)
    by_sets: dict[tuple[str, ...], list[str]] = {}
    for key in keys:
        if names := tuple(one.name for one in scenario.generators if key not in one.model_fields_set):
            by_sets.setdefault(names, []).append(f"{key} = {getattr(_UNUSED, key):g}")
    for names, values in by_sets.items():
        who = "every generator" if len(names) == len(scenario.generators) else _few(names)
        yield f"Assumed for {who}, since the scenario does not say: {', '.join(values)}."
    kinds, volts = scenario.bus_kinds, voltages_v(scenario.buses, scenario.ties)
    if names := tuple(one.name for one in scenario.batteries if not one.droop and kinds[scenario.bus_of(one)] == "ac"):
        yield f"With no droop, and so no help to the frequency: {_few(names)}."
    if switchboards and (
        names := tuple(one.name for one in scenario.loads if "power_factor" not in one.model_fields_set)
    ):
        yield f"Assumed for {_few(names)}: power_factor = {Load.model_fields['power_factor'].default:g}."
    if switchboards and (names := tuple(bus for bus, kind in kinds.items() if kind == "ac" and bus not in volts)):
        yield f"There is no fault current for {_few(names)}: that needs a [[bus]] with voltage_v."


def _few(names: tuple[str, ...]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6:,} more" * (len(names) > 6)
