"""The roster, cut into the numbered parts of `hrcs_core.link`."""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

from hrcs_core.link import standing_fields, state_of
from hrcs_core.recording import cdr
from hrcs_core.records import (
    PlanPart,
    RegistrationPart,
    Roster,
    RosterEntry,
    StandingPart,
    StatePart,
)
from hrcs_core.trajectory import plan_key

Part = RegistrationPart | StandingPart | PlanPart | StatePart

_STATE_BYTES = 96
_state_numbers = count(-1, -1)  # never sent, so they use up none of the 32-bit ones


class Piece(NamedTuple):
    """A part, its number, and the most bytes that it adds to an update."""

    number: int
    size: int
    part: Part


class Listed:
    """One entry's current parts. A state is of use only to a car that holds the other three."""

    def __init__(self, entry: RosterEntry, numbers: count[int]) -> None:
        self._numbers = numbers
        self.car = next(numbers)
        self.registration = entry.announcement.registration
        self._who = _piece(self.car, RegistrationPart(self.car, self.registration))
        self._entry: RosterEntry | None = None
        self._outline: object = None
        self._standing_fields: object = None
        self._plan_key: bytes | None = None
        self.follow(entry)

    def follow(self, entry: RosterEntry) -> None:
        """Give a new number to each part that has changed."""
        if entry is self._entry:
            return
        self._entry, heard, numbers = entry, entry.announcement, self._numbers
        if (outline := entry.outline) != self._outline:
            self._outline, self.edition = outline, next(numbers)
        if (fields := standing_fields(entry)) != self._standing_fields:
            self._standing_fields, number = fields, next(numbers)
            self._standing = _piece(number, StandingPart(self.car, number, *fields))
        if (key := plan_key(heard.plan)) != self._plan_key:
            self._plan_key, number = key, next(numbers)
            self._plan = _piece(number, PlanPart(self.car, number, heard.plan))
        state = state_of(heard, self.car, self.edition, self._standing.number, self._plan.number)
        self.state = Piece(next(_state_numbers), _STATE_BYTES, state)
        self.slow = (self._who, self._standing, self._plan)
        self.slow_numbers = (self._standing.number, self._plan.number)


class Parts:
    """The parts of the newest roster. Numbers rise, and none is used twice."""

    def __init__(self) -> None:
        self.cars: dict[int, Listed] = {}  # by crossing, in the roster's order
        self.editions: tuple[int, ...] = ()
        self._numbers = count(1)

    def follow(self, roster: Roster) -> None:
        cars: dict[int, Listed] = {}
        for entry in roster.entries:
            who = entry.announcement.registration
            key = -len(cars) if who.crossing in cars else who.crossing  # a twin must not hide a car
            listed = self.cars.get(key)
            if listed is None or listed.registration != who:
                listed = Listed(entry, self._numbers)
            listed.follow(entry)
            cars[key] = listed
        self.cars = cars
        self.editions = tuple([listed.edition for listed in cars.values()])

    def numbers(self) -> set[int]:
        """All that are still current."""
        cars = self.cars.values()
        return {*self.editions, *(each.number for car in cars for each in (*car.slow, car.state))}


def _piece(number: int, part: Part) -> Piece:
    # Padding adds up to seven bytes, and the encoding's own header has four.
    return Piece(number, len(cdr.encode(part)) + 3, part)
