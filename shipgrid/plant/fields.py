"""The base class and field types that every part of a scenario is made of."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ModelWrapValidatorHandler,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from shipgrid.errors import InputError

MAX_KW = 1e9
MAX_SPAN = timedelta(days=50 * 365)
YEARS = range(1900, 2201)

_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_TERM = r"(\d+(?:\.\d+)?)\s*(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\s*"


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that a terminal shows them and does not obey them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def shown(value: object) -> str:
    """A user's value as a message quotes it."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = printable(text if len(text) <= 80 else text[:77] + "...")
    return f'"{text}"' if isinstance(value, str) else text.lower() if isinstance(value, bool) else text


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not among `choices`: the nearest one, or the first few."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()[:200]
    if near := get_close_matches(word, folded, 1) or [choice for choice in folded if word and word in choice]:
        return f"; did you mean {shown(folded[near[0]])}?"
    listed = ", ".join(map(shown, list(folded.values())[:12])) + ", ..." * (len(folded) > 12)
    return f"; choose from {listed}" if folded else ""


def fold(word: str) -> str:
    """A keyword without what people vary: letter case, full-width letters and spaces around it."""
    return unicodedata.normalize("NFKC", word).strip().casefold()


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
    """Read "30s", "15min", "1h30min" or "365d"."""
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str) and re.fullmatch(f"(?:{_TERM})+", text := fold(value)):
        seconds = sum(float(number) * _SECONDS[unit[0]] for number, unit in re.findall(_TERM, text))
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
    if not isinstance(value, datetime):
        return datetime.combine(value, time())
    # Python adds to a time in a named zone by the wall clock; with a fixed offset, an hour is always an hour.
    offset = value.utcoffset()
    return datetime.combine(value.date(), value.time(), None if offset is None else timezone(offset))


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
# Strict, so that neither `true` nor "1,200" passes for a number.
Number = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]
Positive = Annotated[float, Field(strict=True, ge=1e-6, le=MAX_KW)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_KW)]
Money = Annotated[float, Field(strict=True, ge=0, le=1e15)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Efficiency = Annotated[float, Field(strict=True, ge=0.01, le=1)]

_COMPLAINTS = {
    "missing": "is missing",
    "greater_than_equal": "must be at least {ge:g}, not {value}",
    "less_than_equal": "must be at most {le:g}, not {value}",
    "finite_number": "must be a finite number, not {value}",
    "float_type": "must be a number, without quotes or a unit, not {value}",
    "int_type": "must be a whole number, not {value}",
    "bool_type": "must be true or false, not {value}",
    "bool_parsing": "must be true or false, not {value}",
    "string_type": "must be text in quotes, not {value}",
    "string_too_short": "must not be empty",
    "tuple_type": "must be a list in [ ], not {value}",
    "model_type": "must be a table of keys and values, not {value}",
    "dict_type": "must be a table of keys and values, not {value}",
}


def _label(kind: str, item: object) -> str | None:
    """How a message points to a named item: `generator "DG2"`."""
    if not isinstance(item, Mapping):
        return None
    names = [value for key, value in item.items() if fold(str(key)) == "name" and isinstance(value, str)]
    return f"{kind} {shown(names[0])}" if names else None


def _explain(error: ValidationError) -> str:
    """The first of pydantic's complaints, in the words of the file."""
    first = error.errors()[0]
    item, context = first["input"], first.get("ctx", {})
    place = ""
    for part in first["loc"]:
        if isinstance(part, int):
            place = _label(place, item) or f"{place} {'' if isinstance(item, Mapping) else 'item '}{part + 1}"
        elif not part.startswith(("<", "[")):  # these name a branch of a union
            place += f" {shown(part)}" if place else part
    if "error" in context:
        return f"{place}: {context['error']}" if place else str(context["error"])
    if context.get("ge", 0) > 0 >= item:
        return f"{place} must be above 0, not {shown(item)}"
    if first["type"] in _COMPLAINTS:
        return f"{place} {_COMPLAINTS[first['type']].format(**context, value=shown(item))}".strip()
    return f"{place}: {printable(first['msg'])}"


class Model(BaseModel):
    """Frozen, finite, and with no key that it does not know. Bad values raise `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_by_name=True, use_attribute_docstrings=True
    )

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise self._refusal(error, data) from None

    # Tells pydantic that nested models need not be built through this method.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        try:
            return super().model_validate(obj, **options)
        except ValidationError as error:
            raise cls._refusal(error, obj) from None

    @classmethod
    def _refusal(cls, error: ValidationError, data: object) -> InputError:
        label = cls.__name__ != "Scenario" and _label(cls.__name__.lower(), data)
        return InputError(f"{label}: {_explain(error)}" if label else _explain(error))

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, data: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, cls):
            return build(data)
        try:
            model = build(cls._prepare(data) if isinstance(data, Mapping) else data)
        except ValidationError as error:
            raise ValueError(_explain(error)) from None
        model._check()
        return model

    @classmethod
    def _prepare(cls, data: Mapping[Any, Any]) -> dict[str, Any]:
        """The same values, under the keys as the model spells them."""
        keys, spelled = _keys(cls), {}
        for key, value in data.items():
            if (known := keys.get(fold(str(key)))) is None:
                raise ValueError(f"unknown key {shown(key)}{suggest(str(key), keys.values())}")
            if known in spelled:
                raise ValueError(f"{known} is given twice")
            spelled[known] = value
        return spelled

    def _check(self) -> None:
        """Raise `ValueError` where values that are each valid do not go together."""


@cache
def _keys(model: type[Model]) -> dict[str, str]:
    fields = model.model_fields.items()
    return {key: field.alias or name for name, field in fields for key in (name, field.alias or name)}
