"""Units of price and of speed, as headings and cells spell them."""

import re
from typing import NamedTuple

from shipgrid.scenarios.profiles import vocabulary
from shipgrid.scenarios.profiles.cells import words
from shipgrid.words import fold


class Rate(NamedTuple):
    name: str
    """As a profile's `unit` spells it."""
    per_base: float
    """How many of it make one knot, or one of the money a kWh."""

    def __str__(self) -> str:
        return self.name


KNOTS, PER_KWH = Rate("kn", 1), Rate("per kWh", 1)
_PER_MWH, _CENTS = Rate("per MWh", 1000), Rate("ct/kWh", 100)
PRICES = (PER_KWH, _PER_MWH, _CENTS)
_SPEED_SPELLINGS = {
    KNOTS: "kn|kts?|knots?|knoten|knop|noeuds|nœuds|nudos|уз|узлы|节|nmi? h",
    Rate("km/h", 1.852): "km (?:per )?(?:h|hr|hour|t)|kmh|kmph|kph|км ч",
    Rate("m/s", 1852 / 3600): "m (?:per )?(?:s|sec|second)|met(?:er|re)s per second|mps|ms|м с",
    Rate("mph", 1852 / 1609.344): "mph|mi h|miles per hour",
}
SPEEDS = tuple(_SPEED_SPELLINGS)

_PER_ENERGY = re.compile(r"(?<!\S)(?:[a-z]{3}|per)?(?:(?P<k>k|к)|(?P<M>m|м)) ?(?:w ?h|вт ?ч)(?!\S)")
_MONEY = re.compile(rf"[€$£¥₹₩₽¢]|\b(?:{'|'.join(sorted(vocabulary.CURRENCY | vocabulary.CENTS))})\b")
_CENT_SIGN = re.compile(r"¢|(?<![^\W\d_])[cp] ?(?:[€$]|/|_?per|[_ ]kwh)|[€$]c\b|[(\[][cp][)\]]")
_OTHER_DIVISOR = re.compile(r"(?:/|(?<![^\W_])per[ _]) ?(?:\d|(?:[kmg]?wh?|[mg]j|t|tonne|kg|l|h|hour|mmbtu)(?![^\W_]))")
_MULTIPLE = re.compile(r"(?<![^\W_])(?:[kmt](?:eur|usd|nok|sek|dkk|gbp|[€$£])|mills?)(?![^\W_])|(?:\bx|×) ?10|'000")


def speed_units_in(text: str) -> list[Rate]:
    said = " ".join(words(text[:300]))
    return [rate for rate, spelling in _SPEED_SPELLINGS.items() if re.search(rf"(?<!\S)(?:{spelling})(?!\S)", said)]


def price_units_in(text: str) -> list[Rate]:
    """Energy with no sign of money is no price. A unit that is not known gives every one that it might be."""
    folded, said = fold(text[:300]), " ".join(words(text[:300]))
    divisors = {_PER_MWH if match["M"] else PER_KWH for match in _PER_ENERGY.finditer(said)}
    cents = bool(vocabulary.CENTS & set(said.split()) or _CENT_SIGN.search(folded))
    if not (cents or names_a_price(text) or (divisors and re.search(r"/ ?[kmкм]|per[ _]?[km]", folded))):
        return []
    odd_divisor = re.search(r"/ ?\d+ ?[km]wh", folded) if divisors else _OTHER_DIVISOR.search(folded)
    if odd_divisor or _MULTIPLE.search(folded) or (cents and _PER_MWH in divisors):
        return list(PRICES)
    return [_CENTS] if cents else [rate for rate in PRICES if rate in divisors]


def names_a_price(text: str) -> bool:
    said = words(text[:300])
    return bool(vocabulary.PRICE & set(said) or _MONEY.search(" ".join([*said, *re.findall(r"\W", text[:300])])))


def names_a_speed(text: str) -> bool:
    return bool(vocabulary.SPEED & set(words(text[:300])))


def is_money(text: str) -> bool:
    return bool(_MONEY.fullmatch(fold(text)))


def is_rate(cell: str) -> bool:
    """Whether a cell holds such a unit and nothing else, as "[EUR/MWh]" or "kn" does."""
    said = " ".join(words(cell[:300]))
    if any(re.fullmatch(spelling, said) for spelling in _SPEED_SPELLINGS.values()):
        return True
    return bool(re.fullmatch(r"[(\[]?[^\s/]{1,5} ?/ ?[km]wh[)\]]?", fold(cell)) and price_units_in(cell))
