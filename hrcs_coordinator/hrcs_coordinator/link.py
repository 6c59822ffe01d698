"""The coordinator node's end of the link: a topic for each car, and the cars that it cannot use."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from hrcs_coordinator.concerns import Concern, printable
from hrcs_coordinator.dispatcher import Dispatcher
from hrcs_core import topics
from hrcs_core.records import MAX_CARS, Announcement, Receipt, Refusal, Roster, RosterUpdate
from hrcs_core.ros import qos
from hrcs_core.ros.arguments import RadioOptions
from hrcs_core.ros.radio import Radio
from hrcs_core.ros.shell import Shell

_NEW_TOPICS_A_PERIOD = 4  # each costs a few milliseconds, and a round of discovery
_RECEIPT_KEPT_S = 10.0
_REFUSAL_PERIOD_S = 1.0


class SiteLink:
    """Announcements and receipts come in, and updates go out. Any node may claim any id here."""

    def __init__(self, node: Shell, options: RadioOptions) -> None:
        self.radio = radio = Radio(node, options)
        self._stepped = node.stepped
        self._dispatcher = Dispatcher(node.settings)
        self._announcements = radio.listen(Announcement, topics.ANNOUNCEMENTS, qos.RADIO)
        self._receipts = radio.listen(Receipt, topics.RECEIPTS, qos.RADIO)
        self._newest: dict[str, tuple[Receipt, float]] = {}  # with the time at which it came
        self._served: set[str] = set()
        self._dropped: Counter[str] = Counter()
        self._refused_s = -math.inf
        if not node.stepped:
            radio.offer(Refusal, topics.REFUSALS, qos.NEWEST)

    @property
    def received(self) -> int:
        return self._announcements.received + self._receipts.received

    @property
    def counts(self) -> dict[str, int]:
        """For the diagnostics."""
        overflows = self._announcements.overflows + self._receipts.overflows
        dropped = {
            **self._dispatcher.dropped,
            **self._dropped,
            "ticks with a full queue": overflows,
        }
        return self.radio.counts | {f"dropped: {cause}": n for cause, n in dropped.items()}

    def take(self) -> tuple[list[Announcement], list[Receipt]]:
        """What has come since the last call."""
        return self._announcements.take(), self._receipts.take()

    def hear(self, receipt: Receipt, now_s: float) -> None:
        name = receipt.vehicle_id
        if not topics.is_vehicle_id(name):
            self._dropped["id that names no topic"] += 1
            return
        self._dispatcher.receive(receipt)
        known, _ = self._newest.get(name, (None, 0.0))
        if known is None and len(self._newest) >= MAX_CARS:
            return
        if known is None or known.boot != receipt.boot or known.sequence < receipt.sequence:
            brief = replace(receipt, urgent=(), wanted=(), reason=printable(receipt.reason, 200))
            self._newest[name] = brief, now_s

    def receipts(self, now_s: float) -> tuple[Receipt, ...]:
        """The latest of each node that has been heard lately."""
        kept = self._newest.items()
        self._newest = {k: v for k, v in kept if abs(now_s - v[1]) < _RECEIPT_KEPT_S}
        return tuple(receipt for receipt, _ in self._newest.values())

    def send(self, roster: Roster) -> None:
        """Send each car its updates. Only those that listen have a topic, and only so many."""
        batches: dict[str, list[RosterUpdate]] = defaultdict(list)
        for update in self._dispatcher.updates(roster):
            batches[update.vehicle_id].append(update)
        for name in self._served - batches.keys():
            self._served.remove(name)
            self.radio.withdraw(topics.link(name))
        for name in self._served:
            self.radio.send(topics.link(name), batches[name])
        room = MAX_CARS - len(self._served)
        if not self._stepped:
            room = min(room, _NEW_TOPICS_A_PERIOD)
        for name in batches:
            if room and name not in self._served and self._listens(name):
                room -= 1
                self._served.add(name)
                self.radio.offer(RosterUpdate, topics.link(name), qos.UPDATES)
                self.radio.send(topics.link(name), batches[name])

    def objections(self, roster: Roster) -> tuple[list[Refusal], list[Concern]]:
        """The cars whose every message is dropped, and what else has been dropped lately.

        The cars are told too. One that cannot open a refusal learns from that how the ends differ.
        """
        refusals, concerns = [], []
        lately_s = roster.stamp_s - _REFUSAL_PERIOD_S
        for complaint in self.radio.complaints:
            name = printable(complaint.sender)
            if name in self._newest and self._newest[name][1] > lately_s:
                text = f"messages in the name of {name} are dropped: {complaint.text}"
                concerns.append(Concern(text, vehicle_id=name))
            else:
                refusals.append(Refusal(name, 0, complaint.text))
        self._tell(refusals)
        return refusals, concerns

    def _tell(self, refusals: Sequence[Refusal]) -> None:
        if (
            refusals
            and not self._stepped
            and time.monotonic() > self._refused_s + _REFUSAL_PERIOD_S
        ):
            self._refused_s = time.monotonic()
            self.radio.send(topics.REFUSALS, refusals[:1])

    def _listens(self, name: str) -> bool:
        radio = self.radio
        return topics.is_vehicle_id(name) and (
            self._stepped or radio.node.count_subscribers(radio.name(topics.link(name))) > 0
        )
