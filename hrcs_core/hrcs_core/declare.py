"""How a setting is declared: once, with its default, unit, range and meaning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

T = TypeVar("T")


@dataclass(frozen=True)
class Declaration:
    """What validation, ROS descriptors and the reference page know of a setting."""

    meaning: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    is_name: bool = False


def setting(
    default: T,
    meaning: str,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    is_name: bool = False,
) -> T:
    """Declare a field of a settings dataclass.

    The range includes both ends. In a list, range and choices hold for each item. `is_name`
    marks the name of a lane, route or type, which is read in lower case.
    """
    declaration = Declaration(meaning, unit, low, high, choices, is_name)
    made: Any = field(default=default, metadata={"declaration": declaration})
    return cast(T, made)


class Named(Mapping[str, T]):
    """Groups of settings under names of the user's choice. Frozen, so that settings hash."""

    def __init__(self, items: Mapping[str, T] | Iterable[tuple[str, T]] = ()) -> None:
        self._items: dict[str, T] = dict(items)

    def __getitem__(self, name: str) -> T:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)
