"""The coordinator node: a thin rclpy shell around the relay."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hrcs_coordinator.actions import Action, carry_out
from hrcs_coordinator.concerns import Concern, concerns_of, printable
from hrcs_coordinator.memory import Memory, default_path
from hrcs_coordinator.relay import Relay
from hrcs_coordinator.services import service_type, vehicle_ids_in
from hrcs_core import topics
from hrcs_core.junction import build_junction
from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import Announcement, Roster, RosterEntry
from hrcs_core.ros import qos
from hrcs_core.ros.inbox import Inbox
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
        **node_options: Any,
    ) -> None:
        super().__init__(NAME, settings, stepped, **node_options)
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
        self.introduce(NAME, record)
        if self._memory.path is not None:
            known = len(remembered.entries) if remembered else 0
            self.get_logger().info(f"memory: {self._memory.path}; cars remembered: {known}")
        radio = qos.RELIABLE if stepped else qos.RADIO
        wakes = radio.depth if stepped else 0
        self._announcements = Inbox(self, Announcement, topics.ANNOUNCEMENTS, radio, wakes=wakes)
        self._rosters = self.create_publisher(ros_type(Roster), topics.ROSTER, radio)
        for action in Action:
            self.create_service(service_type(action), action.service, partial(self._act, action))
        if not stepped:
            self.steady_timer(1.0 / self.settings.control.rate_hz, self._on_timer)

    @property
    def received(self) -> int:
        """How many announcements have come since the start."""
        return self._announcements.received

    def step(self, now_s: float) -> bool:
        """Tick at this time, and say whether a roster went out."""
        return self._tick(self._announcements.take(), now_s)

    def _on_timer(self) -> None:
        announcements = self._announcements.take()
        now_s = self.now_s()
        if now_s is not None:
            self._tick(announcements, now_s)

    def _act(self, action: Action, request: Any, response: Any) -> Any:
        now_s = self._ticked_s if self.stepped else self.now_s()
        if now_s is None:
            response.success, response.message = False, "the coordinator has no time yet"
            return response
        names = vehicle_ids_in(action, request)
        response.success, response.message = carry_out(self._relay, now_s, action, names)
        if not self.stepped:
            self._on_timer()  # a stop must not wait for the next tick
        if self._memory_fault:
            response.message += "; a restart would forget this, as the memory cannot be written"
        self.get_logger().warning(f"operator's {action.value}: {printable(response.message, 400)}")
        return response

    def _tick(self, announcements: list[Announcement], now_s: float) -> bool:
        self._ticked_s = now_s
        for announcement in announcements:
            self._relay.receive(announcement, now_s)
        roster = self._relay.tick(now_s)
        messages: list[tuple[str, Any]] = [(topics.ANNOUNCEMENTS, item) for item in announcements]
        if roster is not None:
            roster = self._stored(roster)
            self._rosters.publish(to_ros(roster))
            messages.append((topics.ROSTER, roster))
            self._report(roster)
        self.record(now_s, messages)
        return roster is not None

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

    def _report(self, roster: Roster) -> None:
        """Publish diagnostics each second and on any news, and log the news."""
        concerns = [Concern(self._memory_fault, grave=True)] if self._memory_fault else []
        concerns += concerns_of(roster, self.settings.protocol.lease_s) + _of_the_site(roster)
        if concerns != self._concerns and not self.stepped:
            self._log(concerns)
        elif abs(roster.stamp_s - self._reported_s) < DIAGNOSTICS_PERIOD_S:
            return
        self._concerns, self._reported_s = concerns, roster.stamp_s
        dropped = {
            **self._relay.dropped,
            "undecodable": self._announcements.undecodable,
            "ticks with a full queue": self._announcements.overflows,
        }
        values = {
            "site": roster.site,
            "cars": len(roster.entries),
            "ready in": f"{roster.ready_in_s:.0f} s",
            **{f"dropped: {cause}": count for cause, count in dropped.items()},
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
