"""What a file lists, in its own words, before it is fitted to a site."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from hrcs_core.errors import InputError


class Way(NamedTuple):
    """Where a car goes, and what it is. Cars that share one are checked against the site once."""

    approach: str
    movement: str
    kind: str = ""  # the file's name for its type
    lane: int = 0  # from the kerb; 0 is any
    routes: tuple[str, ...] = ()  # the only ones that it may take, where the file names its roads


class Row(NamedTuple):
    """One car at `time_s`, or several `cars` within `interval_s` of it."""

    line: int
    time_s: float
    way: Way
    cars: int = 1
    interval_s: float = 0.0
    speed_mps: float | None = None
    priority: int = 0


@dataclass
class Listing:
    source: str
    layout: str = ""  # what the file was taken for
    origin: str = ""  # the earliest time on its clock, if it has one
    rows: list[Row] = field(default_factory=list)
    types: dict[str, str] = field(default_factory=dict)  # kinds that the file defines, as classes
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}: line {line}: {cause}")
