"""What the vehicle node tells an operator, on `/diagnostics` and in its log."""

from __future__ import annotations

import math
from collections.abc import Callable

from hrcs_core.records import Request, State, Status
from hrcs_core.ros.shell import DIAGNOSTICS_PERIOD_S, ERROR, OK, WARN, Shell, diagnostic
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.faults import Severity
from hrcs_vehicle.ros.link import CarLink
from hrcs_vehicle.states import BRAKING

_LEVELS = {Severity.WARNING: WARN, Severity.ERROR: ERROR}


def summary_of(status: Status, shadow: bool) -> str:
    state = status.state.name + (" (shadow)" if shadow else "")
    return f"{state}: {status.reason}" if status.reason else state


class Reporter:
    """Reports each second, and on any news. `undecodable` counts what the node could not read."""

    def __init__(
        self, node: Shell, controller: Controller, link: CarLink, undecodable: Callable[[], int]
    ) -> None:
        self.link_trouble = ""
        self._node, self._controller, self._link = node, controller, link
        self._undecodable = undecodable
        self._reported: tuple[State | None, bool] = (None, False)
        self._reported_s = -math.inf
        self._logged = ""
        self._slowest_ms = 0.0

    def note(self, status: Status) -> None:
        """Take in one tick."""
        self._slowest_ms = max(self._slowest_ms, status.solve_ms)
        outline = status.state, self._controller.uncontrolled
        due = abs(status.stamp_s - self._reported_s) >= DIAGNOSTICS_PERIOD_S
        if due or outline != self._reported or status.request is Request.SHUT_DOWN:
            self._report(status)
            self._reported, self._reported_s, self._slowest_ms = outline, status.stamp_s, 0.0

    def _report(self, status: Status) -> None:
        node, controller = self._node, self._controller
        summary = summary_of(status, node.settings.vehicle.shadow)
        levels = [WARN if status.supervisor_active or controller.bar_to_control else OK]
        if self._slowest_ms > 1e3 / node.settings.control.rate_hz:
            levels.append(WARN)
            summary += f"; planning took {self._slowest_ms:.0f} ms, longer than a tick"
        if status.state in BRAKING:
            levels.append(ERROR)
        elif (fault := controller.alert) is not None:
            levels.append(_LEVELS[fault.kind.severity])
        values = {
            "state": status.state.name,
            "reason": status.reason,
            "route": status.route,
            "position_m": f"{status.position_m:.2f}",
            "speed_mps": f"{status.speed_mps:.2f}",
            "entry_speed_mps": f"{status.entry_speed_mps:.2f}",
            "roster_age_s": f"{status.roster_age_s:.2f}",
            "slowest_solve_ms": f"{self._slowest_ms:.1f}",
            "supervisor_interventions": status.supervisor_interventions,
            "tube_exits": status.tube_exits,
            "dropped_messages": status.dropped_messages + self._undecodable(),
        }
        rows = [diagnostic(status.vehicle_id, max(levels), summary, values)]
        if not node.stepped:
            if summary != self._logged:
                self._logged = summary
                node.log(max(levels), summary)
            rows.append(self._of_the_link(status.vehicle_id))
        node.report(status.stamp_s, rows)

    def _of_the_link(self, vehicle_id: str) -> object:
        link = self._link
        trouble, heard = link.review(), link.is_heard
        level = OK if heard and not trouble else WARN if heard or not trouble else ERROR
        if trouble and trouble != self.link_trouble:
            self._node.log(level, trouble)
        self.link_trouble = trouble
        summary = trouble or ("connected" if heard else "no word from the coordinator")
        values = {"sealed": link.radio.key is not None, **link.radio.counts}
        return diagnostic(f"{vehicle_id} link", level, summary, values)
