"""Emissions, and what each rule makes of them, as a summary holds them."""

from bisect import bisect_right
from math import isnan

from pydantic import BaseModel, ConfigDict

from shipgrid.emissions.gases import Gases
from shipgrid.emissions.regulations import CiiLine, CiiRule, EtsRule, FuelEuRule, Regulations, in_year
from shipgrid.emissions.ship import Ship

_RATINGS = "ABCDE"


class Figures(BaseModel):
    model_config = ConfigDict(frozen=True)


class Emissions(Figures):
    """Each is None where a factor is missing. CO₂ equivalents take FuelEU's warming potentials."""

    co2_t: float
    """On board, like all but the last."""
    ch4_t: float
    n2o_t: float
    nox_t: float | None
    sox_t: float | None
    ttw_co2e_t: float
    wtw_co2e_t: float | None
    """With the making of the fuels, and of the power from shore."""


class FuelEu(Figures):
    intensity_g_per_mj: float
    limit_g_per_mj: float
    balance_t: float
    """Below 0 for a deficit."""
    penalty_eur: float


class Ets(Figures):
    allowances_t: float
    cost: float
    """At `carbon_price_per_t`. It is a part of the run's."""


class Cii(Figures):
    attained: float
    """Like `required`, in g CO₂ for each tonne of capacity and mile."""
    required: float
    rating: str
    slips_in: dict[str, int]
    """For each worse rating, the first year in which the same operation would get it."""


def emissions_of(gases: Gases, regulations: Regulations) -> Emissions:
    def known(value: float) -> float | None:
        return None if isnan(value) else value

    ttw_t = gases.co2e_t(regulations.fueleu.gwp_ch4, regulations.fueleu.gwp_n2o)
    return Emissions(
        co2_t=gases.co2_t,
        ch4_t=gases.ch4_t,
        n2o_t=gases.n2o_t,
        nox_t=known(gases.nox_t),
        sox_t=known(regulations.so2_t_per_t_sulphur * gases.sulphur_t),
        ttw_co2e_t=ttw_t,
        wtw_co2e_t=known(ttw_t + gases.upstream_t + gases.ashore_t),
    )


def fueleu_of(gases: Gases, ship: Ship, rule: FuelEuRule) -> FuelEu | None:
    """Shore power adds energy and no emissions."""
    grams = 1e6 * (gases.co2e_t(rule.gwp_ch4, rule.gwp_n2o) + gases.upstream_t)
    if ship.year is None or (reduction := in_year(rule.reduction, ship.year)) is None:
        return None
    if isnan(grams) or not gases.energy_mj:
        return None
    reward_mj = ((in_year(rule.renewable_factor, ship.year) or 1) - 1) * gases.renewable_mj
    intensity, limit = grams / (gases.energy_mj + reward_mj), rule.reference_g_per_mj * (1 - reduction)
    balance_g = (limit - intensity) * gases.energy_mj * ship.eu_share
    fuel_t = -balance_g / (intensity * rule.penalty_mj_per_t) if balance_g < 0 else 0
    penalty = fuel_t * rule.penalty_eur_per_t * (1 + rule.penalty_rise_a_year * (ship.deficit_years - 1))
    return FuelEu(intensity_g_per_mj=intensity, limit_g_per_mj=limit, balance_t=balance_g / 1e6, penalty_eur=penalty)


def allowances_t(gases: Gases, ship: Ship, rule: EtsRule) -> float:
    """With no year, as once the rule is in full force."""
    year = ship.year or max(*rule.share, rule.other_gases_from)
    counted_t = gases.co2e_t(rule.gwp_ch4, rule.gwp_n2o) if year >= rule.other_gases_from else gases.co2_t
    return counted_t * ship.eu_share * (in_year(rule.share, year) or 0)


def ets_of(gases: Gases, ship: Ship, rule: EtsRule) -> Ets | None:
    if ship.year is None and not ship.carbon_price_per_t:
        return None
    tonnes = allowances_t(gases, ship, rule)
    return Ets(allowances_t=tonnes, cost=tonnes * ship.carbon_price_per_t)


def cii_line(ship: Ship, rule: CiiRule) -> tuple[CiiLine, float | None] | None:
    """The line for its type and size, and its size as that line measures it."""
    if not (ship.type and (spelled := rule.spelled(ship.type))):
        return None
    lines = rule.type[spelled]
    size: float | None = getattr(ship, lines[0].by)
    return next((line for line in lines if (size or 0) >= line.from_size), lines[-1]), size


def cii_of(gases: Gases, ship: Ship, rule: CiiRule) -> Cii | None:
    line, size = cii_line(ship, rule) or (None, None)
    if not (line and size and ship.distance_nm and ship.year) or in_year(rule.reduction, ship.year) is None:
        return None
    attained = 1e6 * gases.carbon_t / (size * ship.distance_nm)
    reference = line.a * min(max(size, line.at_least), line.at_most) ** -line.c
    years = range(ship.year, max(*rule.reduction, ship.year) + 1)
    required = [reference * (1 - (in_year(rule.reduction, year) or 0)) for year in years]
    ratings = [_RATINGS[bisect_right(line.bounds, attained / each)] for each in required]
    slips_in = {rating: years[ratings.index(rating)] for rating in ratings if rating > ratings[0]}
    return Cii(attained=attained, required=required[0], rating=ratings[0], slips_in=slips_in)
