"""Sends each car what it needs of the roster, in packets that each fit one frame.

A car gets one update a period, filled in this order:

1. its own entry, editions that it has not been sent, and the cars that it calls urgent. These may
   spill over into further packets, as they do when a car first catches up;
2. the cars that it wants, when their plans or standing change, and every few periods besides;
3. editions that it has yet to acknowledge, once more, so that one lost packet seldom holds it up.

So the load grows with the number of cars, and not with its square. `hrcs_core.link` says why a car
is safe whatever is lost. Like the relay, the dispatcher reads no clock and its memory is bounded.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from hrcs_coordinator.parts import Listed, Parts, Piece
from hrcs_core.link import MAX_BURST, MAX_MESSAGE_BYTES, RECEIPT_SPAN
from hrcs_core.records import (
    MAX_CARS,
    MAX_NAME_LENGTH,
    OperatorWord,
    PlanPart,
    Receipt,
    RegistrationPart,
    Roster,
    RosterUpdate,
    StandingPart,
    StatePart,
)
from hrcs_core.settings import Settings

_HEADER_BYTES = 168  # of an update, with the most padding, but for its texts and lists
_INSTRUCTION_BYTES = 24  # but for its text
_WANTED_PERIODS = 4
_MOST_NUMBERS = 512  # that a session keeps, besides the current ones
_SLOTS = {RegistrationPart: 0, StandingPart: 1, PlanPart: 2, StatePart: 3}

_Key = tuple[str, int]  # vehicle id and boot


@dataclass
class _Packet:
    room: int
    parts: tuple[list[Any], ...] = field(default_factory=lambda: ([], [], [], []))
    numbers: list[int] = field(default_factory=list)  # of its parts and their editions

    def add(self, piece: Piece) -> None:
        self.room -= piece.size
        self.parts[_SLOTS[type(piece.part)]].append(piece.part)
        self.numbers.append(piece.number)


class _Session:
    """What one vehicle node holds, and what is on its way there."""

    def __init__(self, period: int) -> None:
        self.receipt: Receipt | None = None
        self.heard = period
        self._held: set[int] = set()  # the numbers of parts and editions that it has acknowledged
        self._offered: set[int] = set()  # those sent, and not known to be lost
        self._in_flight: dict[int, list[int]] = {}  # by the update's sequence number
        self._refreshed: dict[int, int] = {}  # the period in which each car was last sent

    def acknowledge(self, receipt: Receipt, epoch: int) -> None:
        before, self.receipt = self.receipt, receipt
        if (
            before
            and before.epoch
            and (before.epoch, before.first) != (receipt.epoch, receipt.first)
        ):
            self._held, self._offered = set(), set()  # it has begun a new copy
        if receipt.epoch != epoch:
            return
        for sequence in [sent for sent in self._in_flight if sent <= receipt.newest]:
            numbers, back = self._in_flight.pop(sequence), receipt.newest - sequence
            if back < RECEIPT_SPAN and receipt.received >> back & 1:
                self._held.update(numbers)
            else:
                self._offered.difference_update(numbers)

    def fill(self, parts: Parts, own: Listed | None, period: int, room: int) -> list[_Packet]:
        cars, held, receipt = parts.cars, self._held, self.receipt
        lacking = []
        if not held.issuperset(parts.editions):
            lacking = [car for car in cars.values() if car.edition not in held]
        first = [own] if own else []
        first += [car for car in lacking if car.edition not in self._offered]
        first += [cars[key] for key in receipt.urgent if key in cars] if receipt else []
        wanted = [cars[key] for key in (receipt.wanted if receipt else cars) if key in cars]
        wanted = [car for car in wanted if self._is_due(car, period)]
        packets = [_Packet(room)]
        self._pack(first, packets, period, room, MAX_BURST)
        # With no receipts to say what was lost, repeats are all that keeps its copy whole.
        unheard = period - self.heard > _WANTED_PERIODS
        for group in (wanted, lacking):
            group.sort(key=lambda car: self._refreshed.get(car.car, 0))
            self._pack(group, packets, period, room, min(len(packets) + unheard, MAX_BURST))
        for index, packet in enumerate(packets):
            self._in_flight[period * MAX_BURST + index] = packet.numbers
            self._offered.update(packet.numbers)
        self._forget(parts)
        return packets

    def _is_due(self, car: Listed, period: int) -> bool:
        waited = period - self._refreshed.get(car.car, -_WANTED_PERIODS)
        return waited >= _WANTED_PERIODS or not self._held.issuperset(car.slow_numbers)

    def _pack(
        self, cars: Iterable[Listed], packets: list[_Packet], period: int, room: int, most: int
    ) -> None:
        """Add each car's state, with the parts that it needs, in at most so many packets."""
        held, refreshed = self._held, self._refreshed
        for car in cars:
            if refreshed.get(car.car) == period or car.state.number in held:
                continue
            pieces = [piece for piece in car.slow if piece.number not in held] + [car.state]
            size = sum([piece.size for piece in pieces])
            if size > room:  # rare: a part at a time, and the state once the rest fits beside it
                pieces = [max(pieces, key=lambda piece: piece.size)]
                size = min(pieces[0].size, room)
            packet = next((packet for packet in packets if packet.room >= size), None)
            if packet is None and len(packets) < most:
                packets.append(packet := _Packet(room))
            if packet is not None:
                for piece in pieces:
                    packet.add(piece)
                if pieces[-1] is car.state:
                    packet.numbers.append(car.edition)
                refreshed[car.car] = period

    def _forget(self, parts: Parts) -> None:
        while len(self._in_flight) > _MOST_NUMBERS:
            self._offered.difference_update(self._in_flight.pop(next(iter(self._in_flight))))
        if len(self._offered) + len(self._held) > _MOST_NUMBERS + 10 * len(parts.cars):
            current = parts.numbers()
            self._held &= current
            self._offered &= current
            self._refreshed = {car: at for car, at in self._refreshed.items() if car in current}


class Dispatcher:
    """Receipts and rosters go in, updates come out. Use a new one with each `Relay`."""

    def __init__(self, settings: Settings) -> None:
        protocol = settings.protocol
        self.dropped: Counter[str] = Counter()
        self._lease_periods = math.ceil(protocol.lease_s * protocol.rate_hz)
        self._silent_periods = math.ceil(protocol.silence_s * protocol.rate_hz)
        self._parts = Parts()
        self._sessions: dict[_Key, _Session] = {}
        self._epoch = self._period = 0

    def receive(self, receipt: Receipt) -> None:
        """Take in one receipt. One that cannot be used is dropped and counted."""
        key = receipt.vehicle_id, receipt.boot
        oversized = max(len(receipt.urgent), len(receipt.wanted)) > MAX_CARS
        if oversized or not 0 < len(receipt.vehicle_id) <= MAX_NAME_LENGTH:
            self.dropped["malformed receipt"] += 1
        elif key not in self._sessions and len(self._sessions) >= 2 * MAX_CARS:
            self.dropped["too many cars"] += 1
        else:
            session = self._session(key)
            if session.receipt is None or receipt.sequence > session.receipt.sequence:
                session.heard = self._period
                session.acknowledge(receipt, self._epoch)

    def updates(self, roster: Roster, only: Container[str] | None = None) -> list[RosterUpdate]:
        """This period's packets, for every car or for those with these ids."""
        self._epoch, self._period = roster.epoch, roster.sequence
        self._parts.follow(roster)
        cars = self._parts.cars.values()
        listed = {(car.registration.vehicle_id, car.registration.boot): car for car in cars}
        for key in listed:
            self._session(key)
        updates = []
        for key, session in list(self._sessions.items()):
            # A car that is not heard may still hear. In the zone it needs all that it ever did.
            silent = 0 if key in listed else self._period - session.heard
            if silent > self._silent_periods:
                del self._sessions[key]
            elif only is None or key[0] in only:
                updates += self._for(key, listed.get(key), roster, silent > self._lease_periods)
        return updates

    def _session(self, key: _Key) -> _Session:
        if key not in self._sessions:
            self._sessions[key] = _Session(self._period)
        return self._sessions[key]

    def _for(self, key: _Key, own: Listed | None, roster: Roster, bare: bool) -> list[RosterUpdate]:
        """One car's updates. A `bare` one has no parts, but still carries the operator's word."""
        parts, session = self._parts, self._sessions[key]
        word = _word_to(key[0], roster.word)
        refusal = next((r.reason for r in roster.refusals if (r.vehicle_id, r.boot) == key), "")
        named = session.receipt.urgent if session.receipt else ()
        departed = tuple([c for c in named if c not in parts.cars and c in roster.departed])
        room = MAX_MESSAGE_BYTES - _HEADER_BYTES - 4 * len(parts.editions) - 8 * len(departed)
        room -= len((roster.site + key[0] + refusal).encode(errors="replace"))
        for instruction in word.instructions:
            room -= _INSTRUCTION_BYTES + len(instruction.vehicle_id.encode(errors="replace"))
        # With some two hundred cars the editions alone would fill a frame, and DDS takes two.
        room = max(room, MAX_MESSAGE_BYTES // 2)
        packets = [_Packet(0)] if bare else session.fill(parts, own, self._period, room)
        return [
            RosterUpdate(
                roster.site,
                *key,
                roster.epoch,
                roster.sequence * MAX_BURST + index,
                roster.revision,
                roster.stamp_s,
                roster.order.version,
                roster.lineage,
                word,
                roster.ready,
                refusal,
                departed,
                parts.editions,
                *map(tuple, packet.parts),
            )
            for index, packet in enumerate(packets)
        ]


def _word_to(vehicle_id: str, word: OperatorWord) -> OperatorWord:
    """A car follows only the newest instruction that concerns it."""
    if not word.instructions:
        return word
    mine = [each for each in word.instructions if each.vehicle_id in ("", vehicle_id)]
    return replace(word, instructions=tuple(sorted(mine, key=lambda each: each.serial)[-1:]))
