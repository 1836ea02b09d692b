"""Whether a load's numbers are power, the energy of each interval, or a meter's running total."""

from math import isclose
from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.errors import InputError
from shipgrid.plant.profile import Profile, Quantity
from shipgrid.scenarios.profiles.columns import Column
from shipgrid.scenarios.profiles.rates import Rate
from shipgrid.scenarios.profiles.units import KW, Unit
from shipgrid.scenarios.profiles.values import Values
from shipgrid.words import shown

_CHOICES = 'quantity = "energy" for the energy of each interval, or "counter" for a meter\'s running total'


class Measure(NamedTuple):
    quantity: Quantity
    """A price or a speed counts as "power": it holds through its interval."""
    unit: Unit | Rate | str
    doubts: tuple[str, ...] = ()


def measure_of(values: Values, column: Column, profile: Profile, interval_h: float, signed: bool) -> Measure:
    """`values` are in order of time. A counter is never assumed, since a load can rise steadily too."""
    unit, said = values.unit, f"column {shown(column.name)} is in {values.unit}"
    if profile.quantity:
        meant = unit._replace(is_energy=profile.quantity != "power")
        doubt = f'{said}, but is read as {meant} since quantity = "{profile.quantity}"; if that is right, give `unit`'
        return Measure(profile.quantity, meant, (doubt,) if values.source and meant != unit else ())
    if as_written := _unit_under_scale(values, column, profile.scale, interval_h):
        advice = f"add {_CHOICES}, and" if unit.is_energy else "the unit is read from the file, so"
        doubt = f"{said}, and `scale` is taken to turn it into kW; {advice} leave that factor out of `scale`"
        return Measure("power", as_written, (doubt,))
    doubts: tuple[str, ...] = ()
    if values.source == "unit column" and unit != KW and profile.scale != 1:
        doubts = (f"{said}, and `scale` applies after that is turned into kW; to confirm it, give `quantity`",)
    if not unit.is_energy:
        return Measure("power", unit, doubts)

    numbers = values.numbers[~np.isnan(values.numbers)]
    if signed and not (numbers < 0).any():  # the counter of a load that regenerates goes up and down too
        raise InputError(f"{said}, and its values could be a counter; add to the profile {_CHOICES}")
    if signed or _goes_up_and_down(numbers):
        return Measure("energy", unit, doubts)
    if values.source == "heading" or _climbs_like_a_meter(numbers):
        raise InputError(f"{said}, and its values could be a counter; add to the profile {_CHOICES}")
    doubt = f"{said}, read as the energy of each interval, though its values could be a counter; add {_CHOICES}"
    return Measure("energy", unit, (*doubts, doubt))


def _unit_under_scale(values: Values, column: Column, scale: float, interval_h: float) -> Unit | None:
    """The unit to read the numbers in, where `scale` already converts them and nothing may be converted twice."""
    unit = values.unit
    if scale == 1:
        return None
    if values.source == "heading" and unit.is_energy:  # "MW h" names MW, and the scale supplies only the hours
        return Unit(unit.prefix) if {"mw", "мвт"} & set(column.words) else KW
    to_kw = unit.size / (interval_h if unit.is_energy else 1)
    return KW if values.source == "unit column" and isclose(scale, to_kw, rel_tol=1e-3) else None


def _goes_up_and_down(numbers: Floats) -> bool:
    """A counter falls only when it is reset, which is seldom and a long way."""
    before, after = numbers[:-1], numbers[1:]
    moves, falls = np.count_nonzero(after != before), np.count_nonzero(after < before)
    dips = np.count_nonzero((after < before) & (after > before / 2))
    return bool(dips > moves / 5 or (falls > 1 and falls > moves / 3))


def _climbs_like_a_meter(numbers: Floats) -> bool:
    """For long, from zero, or by little beside its level."""
    before, after = numbers[:-1], numbers[1:]
    if not (rising := after > before).any():
        return False
    return bool(rising.sum() > 4 or numbers[0] == 0 or (after - before < before / 10)[rising].any())
