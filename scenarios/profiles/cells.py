"""What the text of one cell looks like: a number, a time or a heading."""

import re
from typing import Any, Literal

from numpy.typing import NDArray

from shipgrid.words import fold

Grid = NDArray[Any]
"""Shape (rows, columns): each cell as a NumPy string, without spaces around it. Row 0 is the file's row 1."""
Kind = Literal["blank", "number", "time", "text"]

SECONDS_PER = {
    **dict.fromkeys(("ms", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}

WEEKDAYS = "mon|tue|wed|thu|fri|sat|sun"
MONTHS = ["jan", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai|maj|mei", "jun|juin", "jul|juil", "aug|aoû", "sep"]
MONTHS += ["oct|okt", "nov", "dec|dez|des|déc"]
"""How their names begin."""

NUMBER = re.compile(
    r"(?P<sign>[-+−]?)(?P<digits>[.,]?\d(?:[\d.,'’]| \d)*)(?P<exponent>e[-+]?\d+)? ?(?P<unit>[km]?wh?)?"
)
_TIME = re.compile(
    rf"(?:(?:{WEEKDAYS}|{'|'.join(MONTHS)})[^\W\d]*[.,]?[ -]){{0,2}}"
    r"(?:\d+:\d\d|\d{8}t\d|\d\d? ?[ap]m|\d+ days?,? \d|\d\d?(?:st|nd|rd|th)?,? (?:\d{4}|\d\d?:)"
    r"|\d{1,4}[-/.年 ]+(?:\d\d?|[^\W\d]{3,9})[-/.,月 ]+\d)"
)
_MISSING = re.compile(r"|-+|#[\w/]+[!?]?|n/?a|nan|null|none|[-+]?inf(?:inity)?")


def kind(cell: str) -> Kind:
    text = fold(cell[:100])
    if _MISSING.fullmatch(text):
        return "blank"
    if NUMBER.fullmatch(text) and not re.match(r"\d+\.\d\d?\.\d", text):
        return "number"
    return "time" if _TIME.match(text) else "text"


def parted(heading: str) -> str:
    """Folded, with spaces where the letter case shows that a word begins."""
    spaced = re.sub(r"(?<=[A-Za-z]{2})(?=kWh?(?![a-z]))", " ", heading)
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z])", " ", spaced))


def words(heading: str) -> list[str]:
    """The headings "Power (kW)", "power_kw" and "PowerKW" all give ["power", "kw"]."""
    return re.findall(r"[^\W\d_]+|\d+", parted(heading))
