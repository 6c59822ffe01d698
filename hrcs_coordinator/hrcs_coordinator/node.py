"""The coordinator node: a thin rclpy shell around the relay."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hrcs_coordinator.actions import Action, carry_out
from hrcs_coordinator.concerns import Concern, concerns_of, printable
from hrcs_coordinator.link import SiteLink
from hrcs_coordinator.memory import Memory, default_path
from hrcs_coordinator.relay import Relay
from hrcs_coordinator.roster_topic import RosterTopic
from hrcs_coordinator.services import serve
from hrcs_core import topics
from hrcs_core.junction import build_junction
from hrcs_core.records import MAX_CARS, Announcement, Receipt, Roster, RosterEntry
from hrcs_core.ros.arguments import RadioOptions
from hrcs_core.ros.shell import (
    DIAGNOSTICS_PERIOD_S,
    ERROR,
    OK,
    WARN,
    Shell,
    diagnostic,
    fresh_identity,
)
from hrcs_core.settings import Settings

NAME = "coordinator"
_COUNTDOWN_STEP_S = 5


class CoordinatorNode(Shell):
    """Runs the relay. `node_options` go to rclpy's `Node`.

    A stepped node has no timer and reads no clock: a simulator calls `step`. Unless it is given a
    `memory`, a node on the wall clock keeps one in the default file, and any other keeps none.
    """

    def __init__(
        self,
        settings: Settings,
        stepped: bool = False,
        known_empty: bool = False,
        record: Path | None = None,
        epoch: int | None = None,
        memory: Memory | None = None,
        radio: RadioOptions | None = None,
        **node_options: Any,
    ) -> None:
        super().__init__(NAME, settings, stepped, **node_options)
        self._link = SiteLink(self, radio or RadioOptions())
        site = build_junction(self.settings).fingerprint
        simulated = stepped or self.simulated_time
        self._memory = memory or Memory(
            None if simulated else default_path(site, self.get_namespace())
        )
        remembered = self._memory.recall(site)
        self._relay = Relay(self.settings, epoch or fresh_identity(), known_empty, remembered)
        self._memory_fault = ""
        self._ticked_s: float | None = None
        self._reported_s = -math.inf
        self._concerns: list[Concern] | None = None
        # A console that listened to `hrcs/run_info` would draw every car's over the radio.
        self.introduce(NAME, record, topics.SITE_INFO)
        if self._memory.path is not None:
            known = len(remembered.entries) if remembered else 0
            self.get_logger().info(f"memory: {self._memory.path}; cars remembered: {known}")
        self._rosters = RosterTopic(self, self._link.radio)
        serve(self, self._link.radio, self._act)
        if not stepped:
            self._link.radio.introduce()
            self.steady_timer(1.0 / self.settings.control.rate_hz, self._on_timer)

    @property
    def received(self) -> int:
        """How many announcements and receipts have come since the start."""
        return self._link.received

    def step(self, now_s: float) -> list[str]:
        """Tick at this time, and give the topic of each message that went out."""
        self._link.radio.sent = []
        is_due = self._tick(*self._link.take(), now_s)
        return [topics.ROSTER, *self._link.radio.sent] if is_due else []

    def _on_timer(self) -> None:
        heard = self._link.take()
        now_s = self.now_s()
        if now_s is not None:
            self._tick(*heard, now_s)

    def _act(self, action: Action, vehicle_ids: Sequence[str]) -> tuple[bool, str]:
        now_s = self._ticked_s if self.stepped else self.now_s()
        if now_s is None:
            return False, "the coordinator has no time yet"
        success, message = carry_out(self._relay, now_s, action, vehicle_ids)
        if not self.stepped:
            self._on_timer()  # a stop must not wait for the next tick
        if self._memory_fault:
            message += "; a restart would forget this, as the memory cannot be written"
        self.get_logger().warning(f"operator's {action.value}: {printable(message, 400)}")
        return success, message

    def _tick(
        self, announcements: list[Announcement], receipts: list[Receipt], now_s: float
    ) -> bool:
        self._ticked_s = now_s
        for announcement in announcements:
            self._relay.receive(announcement, now_s)
        for receipt in receipts:
            self._link.hear(receipt, now_s)
        roster = self._relay.tick(now_s)
        messages: list[tuple[str, Any]] = [(topics.ANNOUNCEMENTS, item) for item in announcements]
        if roster is not None:
            messages.append((topics.ROSTER, self._send(self._stored(roster))))
        self.record(now_s, messages)
        return roster is not None

    def _send(self, roster: Roster) -> Roster:
        """To the cars, and then to the operator, whose copy also tells of the link itself."""
        self._link.send(roster)
        refusals, concerns = self._link.objections(roster)
        refusals = [*roster.refusals, *refusals][:MAX_CARS]
        roster = replace(
            roster, refusals=tuple(refusals), receipts=self._link.receipts(roster.stamp_s)
        )
        self._rosters.publish(roster)
        self._report(roster, concerns + self._rosters.concerns)
        return roster

    def _stored(self, roster: Roster) -> Roster:
        """The roster to send. One that a restart would forget admits nobody, but carries a stop."""
        if self._relay.must_store or self._memory_fault:
            try:
                self._memory.store(roster)
            except OSError as error:
                self._memory_fault = (
                    f"no car is admitted, as {self._memory.path} cannot be written: "
                    f"{error.strerror}"
                )
                return replace(roster, ready=False)
            self._memory_fault = ""
        return roster

    def _report(self, roster: Roster, of_the_link: list[Concern]) -> None:
        """Publish diagnostics each second and on any news, and log the news."""
        concerns = [Concern(self._memory_fault, grave=True)] if self._memory_fault else []
        concerns += concerns_of(roster, self.settings.protocol.lease_s) + _of_the_site(roster)
        concerns += of_the_link
        if concerns != self._concerns and not self.stepped:
            self._log(concerns)
        elif abs(roster.stamp_s - self._reported_s) < DIAGNOSTICS_PERIOD_S:
            return
        self._concerns, self._reported_s = concerns, roster.stamp_s
        values = {
            "site": roster.site,
            "cars": len(roster.entries),
            "ready in": f"{roster.ready_in_s:.0f} s",
            **{f"dropped: {cause}": count for cause, count in self._relay.dropped.items()},
            "sealed": self._link.radio.key is not None,
            **self._link.counts,
        }
        level = ERROR if any(item.grave for item in concerns) else WARN if concerns else OK
        summary = "; ".join(item.text for item in concerns) or "ready"
        rows = [diagnostic(NAME, level, summary, values)]
        rows.append(diagnostic("roster", OK, f"{len(roster.entries)} cars", _table(roster)))
        self.report(roster.stamp_s, rows)

    def _log(self, concerns: list[Concern]) -> None:
        logger, known = self.get_logger(), self._concerns or []
        for concern in concerns:
            if concern.grave and concern not in known:
                logger.error(concern.text)
        logger.info("; ".join(item.text for item in concerns) or "ready")


def _of_the_site(roster: Roster) -> list[Concern]:
    """The wait at start-up, and what the operator has latched."""
    concerns = []
    if roster.ready_in_s > 0:
        left_s = _COUNTDOWN_STEP_S * math.ceil(roster.ready_in_s / _COUNTDOWN_STEP_S)
        text = f"waiting for any car that may still be crossing: at most {left_s} s more"
        concerns.append(Concern(text))
    if roster.word.stop or roster.word.hold:
        concerns.append(Concern(f"the operator's {'stop' if roster.word.stop else 'hold'} is on"))
    return concerns


def _table(roster: Roster) -> dict[str, str]:
    """A line for each car, in crossing order."""
    places = {ticket: index + 1 for index, ticket in enumerate(roster.order.tickets)}

    def place(entry: RosterEntry) -> float:
        return places.get(entry.announcement.place.ticket, math.inf)

    table = {}
    for entry in sorted(roster.entries, key=place):
        heard = entry.announcement
        name = printable(heard.registration.vehicle_id)
        while name in table:  # a restarted node, or two cars with one id
            name += "'"
        table[name] = (
            f"{'no place' if math.isinf(place(entry)) else f'place {place(entry)}'}, "
            f"{heard.registration.route}, {heard.phase.name}, {heard.position_m:.1f} m, "
            f"{heard.speed_mps:.1f} m/s, heard {roster.stamp_s - heard.stamp_s:.1f} s ago"
            + (", silent" if entry.lapsed else "")
        )
    return table
