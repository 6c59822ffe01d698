"""A car's end of the radio: which rosters to believe, and what they say against this car."""

from __future__ import annotations

import math

from hrcs_core.records import OperatorWord, Request, Roster
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError, check_roster, newer
from hrcs_vehicle.faults import Fault, Kind

_NO_WORD = OperatorWord()


class Link:
    def __init__(self, settings: Settings, site: str, vehicle_id: str, boot: int) -> None:
        self.roster: Roster | None = None
        self.fault: Fault | None = None
        self.dropped = 0
        self._site, self._name = site, (vehicle_id, boot)
        self._lease_s = settings.protocol.lease_s
        self._future_s = settings.protocol.clock_tolerance_s + settings.noise.clock_offset_s
        self._heard_s = -math.inf
        self._followed: int | None = None  # instructions up to this serial are done with

    @property
    def word(self) -> OperatorWord:
        return self.roster.word if self.roster else _NO_WORD

    @property
    def is_listed_twice(self) -> bool:
        """Whether it is refused for an older entry with its id, perhaps on its true route."""
        if self.roster is None or self.fault is None or self.fault.kind is not Kind.REFUSED:
            return False
        listed = (entry.announcement.registration for entry in self.roster.entries)
        return any(who.vehicle_id == self._name[0] and who.boot != self._name[1] for who in listed)

    def take_instruction(self) -> Request:
        """The operator's newest request to this car, once. Those from before its start are void."""
        if self.roster is None:
            return Request.NONE
        word, since = self.roster.word, self._followed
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

    def receive(self, roster: Roster | None, now_s: float) -> bool:
        """True if the roster is sound, and newer than the last."""
        if roster is None:
            return False
        try:
            check_roster(roster)
        except MalformedError:
            self.dropped += 1
            return False
        quiet = abs(now_s - self._heard_s) > self._lease_s
        if fault := self._disagreement(roster, now_s):
            self.dropped += 1
            if quiet:  # one stray message among good ones stops no car
                self.fault = fault
            return False
        # The stamp decides too, so that one absurd sequence number cannot shut out all later ones.
        if self.roster and not newer(roster, self.roster) and roster.stamp_s <= self.roster.stamp_s:
            return False
        self.roster, self._heard_s, self.fault = roster, now_s, None
        for refusal in roster.refusals:
            if (refusal.vehicle_id, refusal.boot) == self._name:
                self.fault = Fault(Kind.REFUSED, refusal.reason)
        return True

    def _disagreement(self, roster: Roster, now_s: float) -> Fault | None:
        if roster.site != self._site:
            return Fault(Kind.OTHER_SITE)
        if roster.stamp_s > now_s + self._future_s:
            return Fault(Kind.CLOCK_BEHIND)
        return None
