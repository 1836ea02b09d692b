"""The field types that every part of a scenario is made of."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from typing import Annotated, Any, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)
from pydantic_core import CoreSchema, core_schema

from shipgrid.errors import InputError
from shipgrid.words import fold, shown, suggest

MAX_KW = 1e9
MAX_SPAN = timedelta(days=50 * 365)
YEARS = range(1900, 2201)

_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 1e-3}
_TERM = r"(\d+(?:\.\d+)?)\s*(d(?:ays?)?|h(?:ours?|rs?)?|ms|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\s*"


class AnyCase:
    """Marks a `Literal` of keywords, to take them in any letter case and suggest the nearest to a wrong one."""

    @classmethod
    def __get_pydantic_core_schema__(cls, literal: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        words = {fold(word): word for word in get_args(literal)}

        def spell(value: object) -> object:
            if not isinstance(value, str) or fold(value) not in words:
                raise ValueError(f"{shown(value)} is not known{suggest(str(value), words.values())}")
            return words[fold(value)]

        return core_schema.no_info_before_validator_function(spell, handler(literal))


def parse_duration(value: object) -> timedelta:
    """Read "20ms", "30s", "15min", "1h30min" or "365d"."""
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str) and re.fullmatch(f"(?:{_TERM})+", text := fold(value)):
        seconds = sum(float(number) * _SECONDS.get(unit, _SECONDS[unit[0]]) for number, unit in re.findall(_TERM, text))
    else:
        raise ValueError(f'{shown(value)} is not a duration; write it like "30s", "15min", "1h30min" or "365d"')
    if not 0 <= seconds <= MAX_SPAN.total_seconds():
        raise ValueError(f"{shown(value)} is not between 0s and {format_duration(MAX_SPAN)}")
    return timedelta(seconds=seconds)


def format_duration(span: timedelta) -> str:
    """Write a duration the way `parse_duration` reads it."""
    text = ""
    for unit in ("d", "h", "min"):
        count, span = divmod(span, timedelta(seconds=_SECONDS[unit[0]]))
        text += f"{count}{unit}" if count else ""
    seconds = f"{span.total_seconds():f}".rstrip("0").rstrip(".")
    return text + f"{seconds}s" if span or not text else text


def _parse_date_time(value: object) -> datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip().upper())
    if not isinstance(value, date) or value.year not in YEARS:
        raise ValueError(f"{shown(value)} is not a date-time of 1900 to 2200; write it like 2026-03-01T06:00:00")
    return with_fixed_offset(value) if isinstance(value, datetime) else datetime.combine(value, time())


def with_fixed_offset(moment: datetime) -> datetime:
    """Python adds to a time in a named zone by the wall clock; with a fixed offset, an hour is always an hour."""
    offset = moment.utcoffset()
    return datetime.combine(moment.date(), moment.time(), None if offset is None else timezone(offset))


@cache
def zone_named(name: str) -> tzinfo:
    """Read "Europe/Oslo" in any letter case, or a clock that never changes, such as "UTC+2"."""
    if fixed := re.fullmatch(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", fold(name)):
        ahead = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-ahead if fixed[1] == "-" else ahead)
    known, wanted = {fold(zone): zone for zone in available_timezones()}, fold(name).replace(" ", "_")
    if wanted not in known:
        example = min((zone for key, zone in known.items() if key.endswith(f"/{wanted}")), default="Europe/Oslo")
        raise InputError(f'{shown(name)} is not known as a zone; write it like "{example}" or "UTC+2"')
    return ZoneInfo(known[wanted])


def _parse_moment(value: object) -> timedelta | datetime:
    dated = isinstance(value, date) or (isinstance(value, str) and re.match(r"\s*\d+[-/]\d", value))
    return _parse_date_time(value) if dated else parse_duration(value)


def _format_moment(moment: timedelta | datetime) -> Any:
    return format_duration(moment) if isinstance(moment, timedelta) else moment


def _tidy(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    return unicodedata.normalize("NFC", name.strip())


def _string_like(*patterns: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "pattern": f"^({'|'.join(patterns)})$"})


_SPAN, _DATE = f"({_TERM})+", r"\d{4}-\d\d-\d\d.*"
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration), _string_like(_SPAN)]
DateTime = Annotated[datetime, BeforeValidator(_parse_date_time), _string_like(_DATE)]
Moment = Annotated[
    timedelta | datetime, PlainValidator(_parse_moment), PlainSerializer(_format_moment), _string_like(_SPAN, _DATE)
]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_tidy)]
TimeZone = Annotated[Name, AfterValidator(lambda name: str(zone_named(name)))]
# Strict, so that neither `true` nor "1,200" passes for a number.
Number = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]
Positive = Annotated[float, Field(strict=True, ge=1e-6, le=MAX_KW)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_KW)]
Money = Annotated[float, Field(strict=True, ge=0, le=1e15)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Signed = Annotated[float, Field(strict=True, ge=-MAX_KW, le=MAX_KW)]
Droop = Annotated[float, Field(strict=True, ge=0.002, le=1)]
Efficiency = Annotated[float, Field(strict=True, ge=0.01, le=1)]
