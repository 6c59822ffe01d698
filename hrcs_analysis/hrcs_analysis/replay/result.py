"""What a replay found."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields

from hrcs_core.records import Command, Status

_COMMAND_FIELDS = tuple(item.name for item in fields(Command))


@dataclass(frozen=True)
class Difference:
    """One tick whose replayed command is not the recorded one."""

    recorded: Status
    replayed: Status

    @property
    def changes(self) -> dict[str, tuple[float, float]]:
        """The recorded and the replayed value of each field of the command that differs."""
        pairs = {
            name: (getattr(self.recorded.command, name), getattr(self.replayed.command, name))
            for name in _COMMAND_FIELDS
        }
        return {
            name: (old, new)
            for name, (old, new) in pairs.items()
            if old != new and not (math.isnan(old) and math.isnan(new))
        }


@dataclass
class CarReplay:
    """One controller, from one start of its node."""

    vehicle_id: str
    boot: int
    ticks: int = 0  # that were compared
    differing: int = 0
    first: Difference | None = None
    largest: dict[str, float] = field(default_factory=dict)  # absolute, by field of the command
    missing_ticks: int = 0
    missing_rosters: int = 0
    first_gap_tick: int | None = None  # from here on, the replay has not had the car's inputs
    missing_updates: int = 0

    def compare(self, recorded: Status, replayed: Status) -> None:
        """Counts one tick. Equal means to the last bit."""
        self.ticks += 1
        if recorded.command == replayed.command:
            return
        difference = Difference(recorded, replayed)
        if changes := difference.changes:
            self.differing += 1
            self.first = self.first or difference
            for name, (old, new) in changes.items():
                self.largest[name] = max(self.largest.get(name, 0.0), abs(new - old))

    def note_gap(self, tick: int) -> None:
        if self.first_gap_tick is None:
            self.first_gap_tick = tick


@dataclass(frozen=True)
class Replay:
    """Every controller that was replayed, and what could not be read."""

    cars: tuple[CarReplay, ...]
    notes: tuple[str, ...]

    @property
    def matches(self) -> bool:
        """Every command that was compared is exactly the recorded one."""
        return not any(car.differing for car in self.cars)
