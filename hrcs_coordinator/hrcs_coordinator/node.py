"""The coordinator node: a thin rclpy shell around the relay."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from hrcs_msgs.srv import Release

from hrcs_coordinator.relay import Relay
from hrcs_core import topics
from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import Announcement, Phase, Roster, RosterEntry
from hrcs_core.ros import qos
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.shell import DIAGNOSTICS_PERIOD_S, OK, WARN, Shell, diagnostic, fresh_identity
from hrcs_core.settings import Settings

NAME = "coordinator"
RELEASE_SERVICE = "hrcs/release"


class CoordinatorNode(Shell):
    """Runs the relay. `node_options` go to rclpy's `Node`.

    A stepped node has no timer and reads no clock: a simulator calls `step`.
    """

    def __init__(
        self,
        settings: Settings,
        stepped: bool = False,
        known_empty: bool = False,
        record: Path | None = None,
        epoch: int | None = None,
        **node_options: Any,
    ) -> None:
        super().__init__(NAME, settings, stepped, **node_options)
        self._relay = Relay(self.settings, epoch or fresh_identity(), known_empty)
        self._reported_s = -math.inf
        self._logged = ""
        self.introduce(NAME, record)
        radio = qos.RELIABLE if stepped else qos.RADIO
        wakes = radio.depth if stepped else 0
        self._announcements = Inbox(self, Announcement, topics.ANNOUNCEMENTS, radio, wakes=wakes)
        self._rosters = self.create_publisher(ros_type(Roster), topics.ROSTER, radio)
        self.create_service(Release, RELEASE_SERVICE, self._on_release)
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

    def _on_release(self, request: Any, response: Any) -> Any:
        response.success, response.message = self._relay.release(request.vehicle_id)
        self.get_logger().warning(f"release of {request.vehicle_id[:64]!r}: {response.message}")
        return response

    def _tick(self, announcements: list[Announcement], now_s: float) -> bool:
        for announcement in announcements:
            self._relay.receive(announcement, now_s)
        roster = self._relay.tick(now_s)
        messages: list[tuple[str, Any]] = [(topics.ANNOUNCEMENTS, item) for item in announcements]
        if roster is not None:
            self._rosters.publish(to_ros(roster))
            messages.append((topics.ROSTER, roster))
            if abs(now_s - self._reported_s) >= DIAGNOSTICS_PERIOD_S:
                self._report(roster)
        self.record(now_s, messages)
        return roster is not None

    def _report(self, roster: Roster) -> None:
        concerns = _concerns(roster)
        summary = "; ".join(concerns) or "ready"
        dropped = {
            **self._relay.dropped,
            "undecodable": self._announcements.undecodable,
            "ticks with a full queue": self._announcements.overflows,
        }
        values = {
            "site": roster.site,
            "cars": len(roster.entries),
            **{f"dropped: {cause}": count for cause, count in dropped.items()},
        }
        rows = [diagnostic(NAME, WARN if concerns else OK, summary, values)]
        rows.append(diagnostic("roster", OK, f"{len(roster.entries)} cars", _table(roster)))
        self.report(roster.stamp_s, rows)
        self._reported_s = roster.stamp_s
        if summary != self._logged and not self.stepped:
            self._logged = summary
            self.get_logger().info(summary)


def _concerns(roster: Roster) -> list[str]:
    """What an operator should know, and may have to act on."""
    concerns = [] if roster.ready else ["waiting for any car that may still be crossing"]
    for entry in roster.entries:
        name = entry.announcement.registration.vehicle_id
        if entry.lapsed:
            concerns.append(f"{name} is silent")
        elif entry.announcement.phase is Phase.STOPPING:
            concerns.append(f"{name} is off its plan")
    return concerns + [f"{item.vehicle_id} is refused: {item.reason}" for item in roster.refusals]


def _table(roster: Roster) -> dict[str, str]:
    """A line for each car, in crossing order."""
    places = {ticket: index + 1 for index, ticket in enumerate(roster.order.tickets)}

    def place(entry: RosterEntry) -> float:
        return places.get(entry.announcement.place.ticket, math.inf)

    table = {}
    for entry in sorted(roster.entries, key=place):
        heard = entry.announcement
        name = heard.registration.vehicle_id
        while name in table:  # a restarted node, or two cars with one id
            name += "'"
        table[name] = (
            f"{'no place' if math.isinf(place(entry)) else f'place {place(entry)}'}, "
            f"{heard.registration.route}, {heard.phase.name}, {heard.position_m:.1f} m, "
            f"{heard.speed_mps:.1f} m/s, heard {roster.stamp_s - heard.stamp_s:.1f} s ago"
            + (", silent" if entry.lapsed else "")
        )
    return table
