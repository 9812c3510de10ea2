"""Fill a dataclass from a TOML table or keyword arguments, checking names and types against its fields."""

import dataclasses
import functools
import numbers
import typing
from collections.abc import Mapping, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar

from portfolio.preprocess.model.errors import InputError, unknown_name

T = TypeVar("T")
_SCALARS: dict[Any, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "an integer"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
}
_field_types: Any = functools.cache(typing.get_type_hints)


def from_mapping(cls: type[T], values: object, what: str) -> T:
    if not isinstance(values, Mapping):
        raise InputError(f"expected a table of {what}s, found {values!r}")
    kinds = _field_types(cls)
    for name in values:
        if name not in kinds:
            raise unknown_name(what, str(name), kinds)
    return cls(**{name: _checked(name, value, kinds[name]) for name, value in values.items()})


def _checked(name: str, value: Any, kind: Any) -> Any:
    origin = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if kind is Any:
        return value
    if origin in (UnionType, typing.Union):
        (inner,) = set(arguments) - {NoneType}
        return None if value is None else _checked(name, value, inner)
    if origin is Literal:
        if value not in arguments:
            raise unknown_name(f"value of {name}:", str(value), arguments)
        return value
    if origin is Sequence:
        items = [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value
        if not isinstance(items, list | tuple):
            raise InputError(f"{name} must be a list, not {value!r}")
        return tuple(_checked(name, item, arguments[0]) for item in items)
    if origin is Mapping:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table, not {value!r}")
        return dict(value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return from_mapping(kind, value, f"{name} key")
    accepted, description = _SCALARS[kind]
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise InputError(f"{name} must be {description}, not {value!r}")
    return kind(value)
