"""The base class of every part of a scenario, which turns pydantic's complaints into the words of the file."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)

from shipgrid.errors import InputError
from shipgrid.words import fold, printable, shown, suggest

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
    if context.get("le") == 1 and 2 <= item <= 100:
        return f"{place} must be at most 1, not {shown(item)}; it is a share, so write {item / 100:g} for {item:g} %"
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
        label = cls.__name__ != "Scenario" and _label(getattr(cls, "key", cls.__name__.lower()), data)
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
