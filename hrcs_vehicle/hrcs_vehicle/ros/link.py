"""The vehicle node's end of the link, and what it can tell of a coordinator that it cannot use."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from hrcs_core import topics
from hrcs_core.records import Announcement, Receipt, Refusal, Roster, RosterUpdate, Status
from hrcs_core.ros import qos
from hrcs_core.ros.arguments import RadioOptions
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.radio import Radio
from hrcs_core.ros.shell import Shell
from hrcs_core.wellformed import newer
from hrcs_vehicle.states import DRIVING

_LONGEST_REASON = 200


class CarLink:
    """Updates come in; announcements and receipts go out.

    A coordinator that takes no receipts is of release 0.1.0, or is a program written for it. Only
    then does the car listen to `hrcs/roster`: to name the one, or to work with the other.
    """

    def __init__(self, node: Shell, options: RadioOptions, vehicle_id: str) -> None:
        self.radio = radio = Radio(node, options)
        self._lease_s = node.settings.protocol.lease_s
        self._heard_s = self._updated_s = -math.inf
        self._updates = radio.listen(RosterUpdate, topics.link(vehicle_id), qos.UPDATES)
        self._refusals = (
            None if node.stepped else radio.listen(Refusal, topics.REFUSALS, qos.NEWEST)
        )
        self._rosters: Inbox[Roster] | None = None
        self._suspicions = 0  # reviews in a row that found such a coordinator
        radio.offer(Receipt, topics.RECEIPTS)
        if not node.settings.vehicle.shadow:
            radio.offer(Announcement, topics.ANNOUNCEMENTS)

    @property
    def inboxes(self) -> list[Inbox[RosterUpdate] | Inbox[Roster]]:
        return [self._updates] if self._rosters is None else [self._updates, self._rosters]

    @property
    def is_heard(self) -> bool:
        """Whether a sound message of the coordinator has come lately."""
        return time.monotonic() - self._heard_s <= self._lease_s

    def take(self) -> tuple[Roster | None, tuple[RosterUpdate, ...]]:
        """What has come since the last call."""
        updates, roster = tuple(self._updates.take()), None
        for candidate in self._rosters.take() if self._rosters else ():
            roster = candidate if newer(candidate, roster) else roster
        if updates:
            self._heard_s = self._updated_s = time.monotonic()
            return None, updates
        if roster is not None:
            self._heard_s = time.monotonic()
        return roster, ()

    def send(self, announcement: bytes | None, receipt: Receipt | None, status: Status) -> None:
        if announcement is not None:
            self.radio.send(topics.ANNOUNCEMENTS, [announcement])
        if receipt is not None:
            reason = "" if status.state in DRIVING else status.reason[:_LONGEST_REASON]
            told = replace(receipt, state=status.state, reason=reason, word_heard=status.word_heard)
            self.radio.send(topics.RECEIPTS, [told])

    def review(self) -> str:
        """About once a second: what is wrong with the coordinator's messages; empty if nothing."""
        if self._refusals is None:
            return ""
        self._refusals.take()  # one that this node cannot open shows how the two ends differ
        self._follow_the_coordinator()
        texts = "; ".join(complaint.text for complaint in self.radio.complaints)
        if texts and self.is_heard:
            return f"messages in the coordinator's name are dropped: {texts}"
        return texts and f"the coordinator is refused: {texts}"

    def _follow_the_coordinator(self) -> None:
        radio = self.radio
        sends_only_rosters = (
            time.monotonic() - self._updated_s > self._lease_s
            and radio.node.count_publishers(radio.name(topics.ROSTER))
            and not radio.node.count_subscribers(radio.name(topics.RECEIPTS))
        )
        self._suspicions = self._suspicions + 1 if sends_only_rosters else 0
        # Not at first sight, as DDS finds a node's topics one by one.
        if self._suspicions > 1 and self._rosters is None:
            self._rosters = radio.listen(Roster, topics.ROSTER, qos.NEWEST)
        elif not self._suspicions and self._rosters is not None:
            self._rosters.close()
            self._rosters = None
