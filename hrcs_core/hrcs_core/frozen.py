"""Frozen dataclasses that are quick to make."""

from __future__ import annotations

from dataclasses import MISSING, fields
from functools import wraps
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def quick_init(cls: _Class) -> _Class:
    """For a frozen dataclass that is made at every tick. Its arguments and behaviour stay.

    The standard `__init__` gets round the frozen `__setattr__` once for each field. This one sets
    them all at once. Like that one, it is written out from the names of the fields.
    """
    made: Any = cls
    if hasattr(cls, "__post_init__") or any(
        field.default_factory is not MISSING or field.kw_only or not field.init
        for field in fields(made)
    ):
        raise TypeError(f"{cls.__name__}: quick_init takes only plain fields")
    names = [field.name for field in fields(made)]
    items = ", ".join(f"{name!r}: {name}" for name in names)
    scope: dict[str, Any] = {"_put": object.__setattr__}
    exec(f"def init(self, {', '.join(names)}): _put(self, '__dict__', {{{items}}})", scope)
    scope["init"].__defaults__ = made.__init__.__defaults__
    made.__init__ = wraps(made.__init__)(scope["init"])
    return cls
