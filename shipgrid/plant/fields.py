"""The base class and field types that every part of a scenario is made of."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_TERM = r"(\d+(?:\.\d+)?)\s*(d|h|min|s)\s*"


def parse_duration(value: object) -> timedelta:
    """Read "30s", "15min", "1h30min" or "365d"."""
    if isinstance(value, timedelta):
        return value
    if not isinstance(value, str) or not re.fullmatch(f"(?:{_TERM})+", text := value.strip().lower()):
        raise ValueError(f'{value!r} is not a duration; write it like "30s", "15min", "1h30min" or "365d"')
    return timedelta(seconds=sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_TERM, text)))


def format_duration(span: timedelta) -> str:
    """Write a duration the way `parse_duration` reads it."""
    text = ""
    for unit in ("d", "h", "min"):
        count, span = divmod(span, timedelta(seconds=_SECONDS[unit]))
        text += f"{count}{unit}" if count else ""
    seconds = f"{span.total_seconds():f}".rstrip("0").rstrip(".")
    return text + f"{seconds}s" if span or not text else text


Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
Name = Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


class Model(BaseModel):
    """Frozen, finite, and with no key that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_by_name=True, use_attribute_docstrings=True
    )
