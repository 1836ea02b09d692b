"""The classes that a job's result may be made of, and so the only ones that saved progress may name."""

from typing import TypeVar

Kind = TypeVar("Kind", bound=type)

JOURNALED: dict[tuple[str, str], type] = {}
"""By module and qualified name, as a pickle names them."""


def journaled(kind: Kind) -> Kind:
    """Let saved progress hold this class, once its module is imported. Making an instance must have no side effect."""
    JOURNALED[kind.__module__, kind.__qualname__] = kind
    return kind
