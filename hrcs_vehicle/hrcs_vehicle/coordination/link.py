"""A car's end of the radio: what to believe, what it says against this car, and the answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from hrcs_core.records import (
    Inputs,
    OperatorWord,
    Receipt,
    Registration,
    Request,
    Roster,
    RosterUpdate,
)
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError, check_roster, check_update, newer
from hrcs_vehicle.coordination.replica import Replica
from hrcs_vehicle.faults import Fault, Kind

Wishes = tuple[tuple[int, ...], tuple[int, ...]]  # `Receipt.urgent` and `Receipt.wanted`


class Link:
    """Hears updates, as a node does, or whole rosters, which a program may hand in instead.

    The operator's word and a refusal act at once, even while the copy of the roster is not whole.
    """

    def __init__(self, settings: Settings, site: str, vehicle_id: str, boot: int) -> None:
        self.roster: Roster | None = None
        self.former: Registration | None = None  # this car, if listed from before a restart
        self.word = OperatorWord()
        self.fault: Fault | None = None
        self.dropped = 0
        self._site, self._name = site, (vehicle_id, boot)
        self._lease_s = settings.protocol.lease_s
        self._future_s = settings.protocol.clock_tolerance_s + settings.noise.clock_offset_s
        self._period_s = 1 / settings.protocol.rate_hz
        self._heard_s = self._answered_s = -math.inf
        self._followed: int | None = None  # instructions up to this serial are done with
        self._replica: Replica | None = None
        self._receipts = 0
        self._owes_a_receipt = False

    def is_mine(self, update: RosterUpdate) -> bool:
        """An update for an earlier node with this id rests on what that node held."""
        return (update.vehicle_id, update.boot) == self._name

    def take_instruction(self) -> Request:
        """The operator's newest request to this car, once. Those from before its start are void."""
        word, since = self.word, self._followed
        if self._heard_s == -math.inf or word.serial == since:
            return Request.NONE
        self._followed = max(word.serial, since or 0)
        mine = [
            instruction
            for instruction in word.instructions
            if since is not None
            and instruction.serial > since
            and instruction.vehicle_id in ("", self._name[0])
            and instruction.request in (Request.ENABLE, Request.DISABLE)
        ]
        return max(mine, key=lambda item: item.serial).request if mine else Request.NONE

    def receive(self, inputs: Inputs) -> bool:
        """True if there is now a sound roster that is newer than the last, or has a newer word."""
        roster, now_s = inputs.roster, inputs.now_s
        if roster is not None and self._is_sound(roster, now_s) and self._is_news(roster):
            refusals = (r.reason for r in roster.refusals if (r.vehicle_id, r.boot) == self._name)
            self._note(roster.word, next(refusals, None), now_s)
        else:
            roster = self._rebuild(inputs.updates, now_s) if inputs.updates else None
        if roster is None:
            return False
        last, self.roster = self.roster, roster
        if last is None or (last.epoch, last.revision) != (roster.epoch, roster.revision):
            self.former = self._former(roster)
        return True

    def receipt(self, now_s: float, wishes: Callable[[], Wishes]) -> Receipt | None:
        """An answer to this tick's updates. When none come, it calls for them."""
        if not self._owes_a_receipt and 0 <= now_s - self._answered_s < 1.25 * self._period_s:
            return None
        self._owes_a_receipt, self._answered_s = False, now_s
        self._receipts += 1
        copy = self._replica
        holds = (
            (copy.newest.epoch, copy.first, copy.newest.sequence, copy.received) if copy else None
        )
        return Receipt(*self._name, self._receipts, now_s, *(holds or (0, 0, 0, 0)), *wishes())

    def _rebuild(self, updates: tuple[RosterUpdate, ...], now_s: float) -> Roster | None:
        before = self._replica.newest if self._replica else None
        for update in updates:
            if not self.is_mine(update) or not self._is_sound(update, now_s):
                continue
            if self._replica is None or not self._replica.continues_with(update):
                if self._replica is not None and update.stamp_s <= self._replica.newest.stamp_s:
                    continue
                self._replica = Replica(update)
            self._replica.add(update)
            self._owes_a_receipt = True
        if self._replica is None:
            return None
        if (newest := self._replica.newest) is not before:
            self._note(newest.word, newest.refusal or None, now_s)
        roster = self._replica.roster()
        if roster is not None and self._is_news(roster):
            return roster
        stale = self.roster is not None and self.roster.word != self.word
        return replace(self.roster, word=self.word) if self.roster and stale else None

    def _former(self, roster: Roster) -> Registration | None:
        """The oldest entry with this car's id, unless that is this node's own."""
        listed = (entry.announcement.registration for entry in roster.entries)
        first = next((who for who in listed if who.vehicle_id == self._name[0]), None)
        return None if first is None or first.boot == self._name[1] else first

    def _note(self, word: OperatorWord, refusal: str | None, now_s: float) -> None:
        self.word, self._heard_s = word, now_s
        self.fault = None if refusal is None else Fault(Kind.REFUSED, refusal)

    def _is_news(self, roster: Roster) -> bool:
        # The stamp decides too, so that one absurd sequence number cannot shut out all later ones.
        return not self.roster or newer(roster, self.roster) or roster.stamp_s > self.roster.stamp_s

    def _is_sound(self, message: Roster | RosterUpdate, now_s: float) -> bool:
        try:
            check_roster(message) if isinstance(message, Roster) else check_update(message)
        except MalformedError:
            self.dropped += 1
            return False
        if message.site == self._site and message.stamp_s <= now_s + self._future_s:
            return True
        self.dropped += 1
        if abs(now_s - self._heard_s) > self._lease_s:  # one stray among good ones stops no car
            self.fault = Fault(Kind.CLOCK_BEHIND if message.site == self._site else Kind.OTHER_SITE)
        return False
