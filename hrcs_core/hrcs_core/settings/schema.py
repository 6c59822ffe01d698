"""Dotted keys: how they map onto the tree of settings dataclasses."""

from __future__ import annotations

import dataclasses
import difflib
import typing
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from hrcs_core.declare import Declaration, Named
from hrcs_core.errors import shown
from hrcs_core.settings.model import Settings
from hrcs_core.settings.values import RefusedError, read_name

ANY_NAME = "NAME"
MAX_NAMES = 200


class Leaf(NamedTuple):
    """One setting."""

    kind: Any
    default: Any
    declaration: Declaration


class Group(NamedTuple):
    """A dataclass of settings, or any number of them by name."""

    kind: Any
    named: bool


@cache
def members(kind: type) -> dict[str, Leaf | Group]:
    """What a settings dataclass holds, in the order of declaration."""
    hints = typing.get_type_hints(kind)
    found: dict[str, Leaf | Group] = {}
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        if "declaration" in field.metadata:
            found[field.name] = Leaf(hint, field.default, field.metadata["declaration"])
        elif dataclasses.is_dataclass(hint):
            found[field.name] = Group(hint, named=False)
        else:
            found[field.name] = Group(typing.get_args(hint)[1], named=True)
    return found


def _walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Leaf, Any]]:
    for name, member in members(group.__class__).items():
        value = getattr(group, name)
        if isinstance(member, Leaf):
            yield prefix + name, member, value
        elif member.named:
            for label, item in value.items():
                yield from _walk(item, f"{prefix}{name}.{label}.")
        else:
            yield from _walk(value, f"{prefix}{name}.")


def flatten(settings: Settings) -> dict[str, Any]:
    """Every value by its dotted key. Lists are tuples."""
    return {key: value for key, _, value in _walk(settings)}


def declarations(settings: Settings) -> dict[str, Declaration]:
    """Meaning, unit and range for each key of `flatten`."""
    return {key: leaf.declaration for key, leaf, _ in _walk(settings)}


def _patterns(kind: type = Settings, prefix: str = "") -> Iterator[str]:
    for name, member in members(kind).items():
        if isinstance(member, Leaf):
            yield prefix + name
        else:
            label = f"{ANY_NAME}." if member.named else ""
            yield from _patterns(member.kind, f"{prefix}{name}.{label}")


def keys_like(key: str) -> list[str]:
    """Every setting's key, with the name of a lane, route or type taken from `key`."""
    parts = key.split(".")

    def filled(pattern: str) -> str:
        wanted = pattern.split(".")
        if ANY_NAME in wanted and len(wanted) == len(parts):
            return pattern.replace(ANY_NAME, parts[wanted.index(ANY_NAME)])
        return pattern

    return [filled(pattern) for pattern in _patterns()]


def _nearest_key(key: str) -> str:
    parts = key.split(".")

    def likeness(candidate: str) -> float:
        # The last word counts on its own too, to find a right name under a wrong heading.
        whole = difflib.SequenceMatcher(None, key[:100], candidate).ratio()
        last = difflib.SequenceMatcher(None, parts[-1][:100], candidate.rpartition(".")[2]).ratio()
        return whole + last

    return max(keys_like(key), key=likeness)


def find(key: str) -> Leaf | Group:
    """What a key in lower case stands for."""
    member: Leaf | Group = Group(Settings, named=False)
    for part in key.split("."):
        if isinstance(member, Group) and member.named:
            if read_name(part) != part:
                raise RefusedError(f"{shown(part)} is not a name")
            member = Group(member.kind, named=False)
        elif isinstance(member, Group) and part in members(member.kind):
            member = members(member.kind)[part]
        else:
            raise RefusedError(f"no such setting; did you mean {_nearest_key(key)}?")
    return member


def replaced(group: Any, values: Mapping[str, Any]) -> Any:
    """A copy of a group with checked values put in. `None` under a name only creates the name."""
    changes: dict[str, Any] = {}
    for name, inner in _by_first_part(values).items():
        member = members(group.__class__)[name]
        if isinstance(member, Leaf):
            changes[name] = values[name]
        elif member.named:
            items = dict(getattr(group, name))
            for label, own in _by_first_part(inner).items():
                items[label] = replaced(items.get(label) or member.kind(), own)
            if len(items) > MAX_NAMES:
                raise RefusedError(f"{name}: more than {MAX_NAMES} names")
            changes[name] = Named(items)
        else:
            changes[name] = replaced(getattr(group, name), inner)
    return dataclasses.replace(group, **changes)


def _by_first_part(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    split: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        first, _, rest = key.partition(".")
        inner = split.setdefault(first, {})
        if rest:
            inner[rest] = value
    return split
