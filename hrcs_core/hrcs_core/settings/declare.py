"""How a setting is declared: once, with its default, unit, range and meaning."""

from __future__ import annotations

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


def setting(
    default: T,
    meaning: str,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
) -> T:
    """Declare a field of a settings dataclass. The range includes both ends."""
    declaration = Declaration(meaning, unit, low, high, choices)
    made: Any = field(default=default, metadata={"declaration": declaration})
    return cast(T, made)
