"""The constants of the rules, with a scenario's own in their place."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from shipgrid.emissions.constants import CONSTANTS
from shipgrid.plant.fields import NonNegative, Number, Positive, Share
from shipgrid.plant.model import Model
from shipgrid.words import fold


class NoxTier(Model):
    slow: NonNegative
    factor: NonNegative
    exponent: Number
    fast: NonNegative


class Nox(Model):
    slow_rpm: Positive
    fast_rpm: Positive
    tier: dict[int, NoxTier]

    def g_per_kwh(self, tier: int, rpm: float) -> float:
        limit = self.tier[tier]
        between = float(limit.factor * rpm**limit.exponent)
        return limit.slow if rpm < self.slow_rpm else limit.fast if rpm >= self.fast_rpm else between


class Warming(Model):
    gwp_ch4: NonNegative
    gwp_n2o: NonNegative
    least_gross_tonnage: NonNegative


class FuelEuRule(Warming):
    reference_g_per_mj: Positive
    reduction: dict[int, Share]
    renewable_factor: dict[int, Positive]
    penalty_eur_per_t: NonNegative
    penalty_mj_per_t: Positive
    penalty_rise_a_year: NonNegative


class EtsRule(Warming):
    share: dict[int, Share]
    other_gases_from: int


class CiiLine(Model):
    by: Literal["deadweight_t", "gross_tonnage"] = "deadweight_t"
    from_size: NonNegative = 0
    a: Annotated[float, Field(gt=0)]
    c: Annotated[float, Field(ge=0, le=10)]
    at_least: NonNegative = 0
    at_most: Positive = 1e9
    bounds: tuple[Positive, Positive, Positive, Positive]


class CiiRule(Model):
    least_gross_tonnage: NonNegative
    reduction: dict[int, Annotated[float, Field(ge=0, lt=1)]]
    type: dict[str, Annotated[tuple[CiiLine, ...], Field(min_length=1)]]

    def spelled(self, ship_type: str) -> str | None:
        """Whatever its letter case and punctuation, and with or without "carrier", "ship" and "cargo"."""

        def core(name: str) -> list[str]:
            for word in ("carrier", "ship", "cargo"):
                name = fold(name).replace(word, "")
            return sorted(filter(str.isalnum, name))

        return next((known for known in self.type if core(known) == core(ship_type)), None)


class Regulations(Model):
    so2_t_per_t_sulphur: NonNegative
    nox: Nox
    fueleu: FuelEuRule
    ets: EtsRule
    cii: CiiRule


USUAL = Regulations(**CONSTANTS["regulations"])


def regulations_with(overrides: Mapping[str, Any]) -> Regulations:
    return Regulations(**_merged(CONSTANTS["regulations"], overrides)) if overrides else USUAL


def in_year(by_year: Mapping[int, float], year: int) -> float | None:
    """None before the first."""
    return next((by_year[first] for first in sorted(by_year, reverse=True) if first <= year), None)


def _merged(usual: Any, own: Any) -> Any:
    if not (isinstance(usual, Mapping) and isinstance(own, Mapping)):
        return own
    return {**usual, **{fold(str(key)): _merged(usual.get(fold(str(key))), value) for key, value in own.items()}}
