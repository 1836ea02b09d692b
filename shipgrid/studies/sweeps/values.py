"""The values of a key, as `--vary` spells them."""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from math import isfinite
from typing import Any

import numpy as np

from shipgrid.errors import InputError
from shipgrid.plant.fields import format_duration, parse_duration
from shipgrid.words import shown

MOST_CASES = 10_000
_PIECE = re.compile(r'"(?:[^"\\]|\\.)*"|\'[^\']*\'|.', re.DOTALL)


def values_of(given: str | Iterable[Any]) -> list[Any]:
    """From "V1,V2,…", where each may also be FROM:TO:COUNT; or from values as they are. None comes twice."""
    if isinstance(given, str):
        values = [value for text in _listed(given) for value in _range(text) or [_value(text)]]
    else:
        values = [_plain(value) for value in given]
    if not values:
        raise InputError("there are no values")
    return list({repr(float(one) if type(one) is int else one): one for one in values}.values())


def _plain(value: object) -> object:
    if isinstance(value, timedelta):
        return format_duration(value)
    return value.item() if isinstance(value, np.generic) else value


def _listed(text: str) -> list[str]:
    """Parted at the commas outside quotes and brackets."""
    parts, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "[{") - (piece in "]}")
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts if part.strip()]


def _value(text: str) -> Any:
    """As in a scenario file, but that words need no quotes."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"v = {text.lower() if text.lower() in ('true', 'false') else text}")["v"]
    with suppress(ValueError):
        return float(text)
    return text


def _range(text: str) -> list[Any] | None:
    if not (found := re.fullmatch(r"([-+.\d][-+.\w]*)\s*:\s*([-+.\d][-+.\w]*)\s*:\s*([-+.\w]+)", text)):
        return None
    if not (found[3].isdecimal() and 1 <= int(found[3]) <= MOST_CASES):
        raise InputError(f"{shown(text)} is not FROM:TO:COUNT, with a whole count from 1 to {MOST_CASES:,}")
    ends, count = [_value(found[1]), _value(found[2])], int(found[3])
    if all(isinstance(end, int | float) and isfinite(end) for end in ends):
        numbers = [float(f"{number:.12g}") for number in np.linspace(ends[0], ends[1], count)]
        return [int(number) for number in numbers] if all(map(float.is_integer, numbers)) else numbers
    try:
        first, last = (parse_duration("0s" if end == 0 else end).total_seconds() for end in ends)
    except ValueError:
        raise InputError(f"{shown(text)} is not FROM:TO:COUNT, from one number or duration to another") from None
    return [format_duration(timedelta(seconds=seconds)) for seconds in np.linspace(first, last, count)]
