"""The vehicle node: a thin rclpy shell around the controller."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from hrcs_core import topics
from hrcs_core.junction import build_junction
from hrcs_core.message_fields import type_name
from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import (
    Announcement,
    Command,
    Fix,
    Inputs,
    Mission,
    Override,
    Request,
    Roster,
    State,
    Status,
)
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
from hrcs_core.wellformed import newer
from hrcs_vehicle.bridge.arbiter import full_brake
from hrcs_vehicle.control.gains import with_tunings
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.ros.localisation import Localisation
from hrcs_vehicle.ros.pacing import Pacer
from hrcs_vehicle.ros.wiring import Input, wiring_fault
from hrcs_vehicle.safety.drivability import check_car
from hrcs_vehicle.states import UNDER_WAY

# Each service's request, and the states that mean that it was granted.
_SERVICES = {
    "enable": (Request.ENABLE, (State.STANDBY, *UNDER_WAY)),
    "disable": (Request.DISABLE, (State.DISABLED,)),
    "emergency_stop": (Request.EMERGENCY_STOP, (State.EMERGENCY,)),
    "reset": (Request.RESET, (State.DISABLED,)),
}
_MAX_WAITING_REQUESTS = 8
_SHORTEST_TIMER_S = 0.001
_DISCOVERY_WAIT_S = 1.5  # for the car to find a node that failed before it was heard
_DISCOVERY_POLL_S = 0.02
_FLOW_WARNING = (
    "protocol.assurance is flow: a car that stops dead without a word, as when its computer "
    "loses power, may be hit. On real cars, set it to fail_safe for the whole site"
)


class VehicleNode(Shell):
    """Runs one car's controller. `node_options` go to rclpy's `Node`.

    A stepped node has no timer and reads no clock: a simulator calls `request` and `step`.
    """

    def __init__(
        self,
        settings: Settings,
        vehicle_id: str,
        stepped: bool = False,
        record: Path | None = None,
        boot: int | None = None,
        **node_options: Any,
    ) -> None:
        name = f"{vehicle_id}_controller"
        super().__init__(name, settings, stepped, {"vehicle.id": vehicle_id}, **node_options)
        self._id = vehicle_id
        self._shadow = self.settings.vehicle.shadow
        self._period_s = 1.0 / self.settings.control.rate_hz
        self._pacer = Pacer(self._period_s)
        self._requests: deque[Request] = deque()
        self._status: Status | None = None
        self._override = Override()
        self._commanding = self._uncontrolled = False
        self._reported_s = -math.inf
        self._logged = ""
        self._slowest_ms = 0.0
        self._advertise()
        try:
            self._controller = Controller(self.settings, vehicle_id, boot or fresh_identity())
            if not stepped:
                for route, refusal in check_car(self.settings).items():
                    self.get_logger().warning(f"this car cannot take {route}: {refusal}")
                _prepare_conflicts(self.settings)
                # For every type, since a mission must not wait for a search.
                self.settings = with_tunings(self.settings, self.settings.vehicle_types)
            self.introduce(vehicle_id, record)
            self._subscribe()
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
            self.finish()
            raise
        if not (stepped or self.simulated_time or self.settings.protocol.fail_safe):
            self.get_logger().warning(_FLOW_WARNING)

    @property
    def received(self) -> int:
        """How many fixes, rosters, missions and overrides have come since the start."""
        return sum(inbox.received for inbox in self._inboxes)

    @property
    def _inboxes(self) -> tuple[Inbox[Any], ...]:
        sensors = [self._fixes] if isinstance(self._fixes, Inbox) else self._fixes.inboxes
        return *sensors, self._rosters, self._missions, self._overrides

    def request(self, request: Request) -> bool:
        """Queue a request for the next tick, if there is room. An emergency stop goes first."""
        if request is Request.EMERGENCY_STOP:
            self._requests.clear()
        has_room = len(self._requests) < _MAX_WAITING_REQUESTS
        if has_room and request is not Request.NONE:
            self._requests.append(request)
        return has_room

    def step(self, now_s: float) -> bool:
        """Tick at this time, and say whether an announcement went out."""
        return self._tick(now_s)

    def _advertise(self) -> None:
        vehicle_id = self._id
        self._statuses = self.create_publisher(
            ros_type(Status), topics.status(vehicle_id), qos.RELIABLE
        )
        if not self._shadow:
            self._commands = self.create_publisher(
                ros_type(Command), topics.command(vehicle_id), qos.COMMAND
            )
            self._announcements = self.create_publisher(
                ros_type(Announcement),
                topics.ANNOUNCEMENTS,
                qos.RELIABLE if self.stepped else qos.RADIO,
            )
            self._last_words = self.create_publisher(
                ros_type(Announcement),
                topics.last_word(vehicle_id),
                qos.RELIABLE if self.stepped else qos.COMMAND,
            )

    def _subscribe(self) -> None:
        vehicle_id = self._id
        odometry, mission = topics.odometry(vehicle_id), topics.mission(vehicle_id)
        override = topics.override(vehicle_id)
        self._fixes: Inbox[Fix] | Localisation
        if self.stepped:
            every = qos.RELIABLE.depth
            self._fixes = Inbox(self, Fix, odometry, qos.RELIABLE, wakes=every)
            self._rosters = Inbox(self, Roster, topics.ROSTER, qos.RELIABLE, wakes=every)
            self._missions = Inbox(self, Mission, mission, qos.RELIABLE, wakes=every)
            self._overrides = Inbox(self, Override, override, qos.RELIABLE, wakes=every)
            return
        for name, (request, granted) in _SERVICES.items():
            callback = partial(self._on_request, request, granted)
            self.create_service(Trigger, f"{vehicle_id}/{name}", callback)
        latched = self.settings.vehicle.mission_durability == "transient_local"
        profile = qos.LATCHED if latched else qos.COMMAND
        self._missions = Inbox(self, Mission, mission, profile)
        self._mission_input = Input(mission, type_name(Mission), profile)
        self._overrides = Inbox(self, Override, override, qos.NEWEST)
        self._fixes = Localisation(self, self._on_odometry)
        # One wake, so that a roster is usually decoded before the tick and not inside it.
        self._rosters = Inbox(self, Roster, topics.ROSTER, qos.NEWEST, wakes=1)
        self._timer = self.steady_timer(self._period_s, self._on_timer)
        if self.simulated_time:
            self.get_logger().info("on simulated time: nothing is sent before the first /clock")

    def _on_odometry(self) -> None:
        if self._pacer.arrived(self._pace_s()):
            self._tick_now(by_timer=False)

    def _on_timer(self) -> None:
        if self._pacer.timer_wait_s(self._pace_s()) < _SHORTEST_TIMER_S:
            self._tick_now(by_timer=True)
        else:
            self._set_timer()

    def _on_request(
        self, request: Request, granted: tuple[State, ...], _: Any, response: Any
    ) -> Any:
        if request is Request.ENABLE and self._controller.bar_to_control:
            self._tick_now(by_timer=True)  # its first odometry may be waiting
            if self._status is not None and (bar := self._controller.bar_to_control):
                response.success = False
                response.message = self._summary(replace(self._status, reason=bar.text))
                return response
        if not self.request(request):
            response.success, response.message = False, "too many requests wait for a tick"
            return response
        time.sleep(self._pacer.rest_s(self._pace_s()))
        self._tick_now(by_timer=True)
        if self._requests or self._status is None:
            response.success, response.message = True, "will be applied at the next tick"
        else:
            response.success = self._status.state in granted
            response.message = self._summary(self._status)
            response.success &= request is not Request.ENABLE or not self._controller.uncontrolled
        return response

    def _pace_s(self) -> float:
        return (self.now_s() or 0.0) if self.simulated_time else time.monotonic()

    def _tick_now(self, by_timer: bool) -> None:
        now_s = self.now_s()
        if now_s is None:
            self._fixes.take()  # they are stamped 0, or belong to no time that this node knows
        elif self._status is None or now_s != self._status.stamp_s or not self.simulated_time:
            self._pacer.ticked(self._pace_s(), by_timer)
            self._tick(None)
            self._set_timer()

    def _set_timer(self) -> None:
        wait_s = max(self._pacer.timer_wait_s(self._pace_s()), _SHORTEST_TIMER_S)
        self._timer.timer_period_ns = int(wait_s * 1e9)
        self._timer.reset()

    def _tick(self, step_s: float | None) -> bool:
        inputs = self._gather(step_s)
        command = self._controller.control(inputs)
        self._send(command)
        started_s = time.perf_counter()
        announcement, status = self._controller.deliberate()
        if self._has_planned(status):
            status = replace(status, solve_ms=1e3 * (time.perf_counter() - started_s))
        if self._shadow:
            announcement = None
        if announcement is not None:
            # The bridge's copy goes first: it must never know less than the other cars do.
            message = to_ros(announcement)
            self._last_words.publish(message)
            self._announcements.publish(message)
        self._statuses.publish(to_ros(status))
        self._record_tick(inputs, announcement, status)
        before, self._status = self._status, status
        self._slowest_ms = max(self._slowest_ms, status.solve_ms)
        alarm, self._uncontrolled = self._uncontrolled, self._controller.uncontrolled
        changed = before is None or before.state is not status.state or alarm != self._uncontrolled
        since_s = abs(status.stamp_s - self._reported_s)
        if changed or since_s >= DIAGNOSTICS_PERIOD_S or status.request is Request.SHUT_DOWN:
            self._report(status)
        return announcement is not None

    def _gather(self, step_s: float | None) -> Inputs:
        fixes = tuple(self._fixes.take())
        wiring = ""
        if isinstance(self._fixes, Localisation):
            wiring = self._fixes.fault() or wiring_fault(self, [self._mission_input])
        roster = None
        for candidate in self._rosters.take():
            if roster is None or newer(candidate, roster):
                roster = candidate
        missions = self._missions.take()
        self._override = [self._override, *self._overrides.take()][-1]
        return Inputs(
            # The clock is read last, so that no input seems to come from the future.
            now_s=(self.now_s() or 0.0) if step_s is None else step_s,
            fixes=fixes,
            roster=roster,
            request=self._requests.popleft() if self._requests else Request.NONE,
            mission=missions[-1] if missions else Mission(),
            override=self._override,
            wiring_fault=wiring,
        )

    def _send(self, command: Command) -> None:
        if not self._shadow:
            self._commands.publish(to_ros(command))
            self._commanding = command.active

    def _has_planned(self, status: Status) -> bool:
        before = self._status
        same_crossing = before is not None and before.crossing == status.crossing
        return status.plans > (before.plans if before is not None and same_crossing else 0)

    def _record_tick(
        self, inputs: Inputs, announcement: Announcement | None, status: Status
    ) -> None:
        messages: list[tuple[str, Any]] = [(topics.odometry(self._id), f) for f in inputs.fixes]
        if inputs.roster is not None:
            messages.append((topics.ROSTER, inputs.roster))
        if not self._shadow:
            messages.append((topics.command(self._id), status.command))
        if announcement is not None:
            messages.append((topics.ANNOUNCEMENTS, announcement))
        self.record(inputs.now_s, [*messages, (topics.status(self._id), status)])

    def _summary(self, status: Status) -> str:
        state = status.state.name + (" (shadow)" if self._shadow else "")
        return f"{state}: {status.reason}" if status.reason else state

    def _report(self, status: Status) -> None:
        summary = self._summary(status)
        level = WARN if status.supervisor_active else OK
        if self._slowest_ms > 1e3 * self._period_s:
            level = WARN
            summary += f"; planning took {self._slowest_ms:.0f} ms, longer than a tick"
        if self._controller.bar_to_control:
            level = WARN
        if status.state in (State.FAULT, State.EMERGENCY) or self._controller.uncontrolled:
            level = ERROR
        undecodable = sum(box.undecodable for box in self._inboxes)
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
            "dropped_messages": status.dropped_messages + undecodable,
        }
        self.report(status.stamp_s, [diagnostic(self._id, level, summary, values)])
        self._reported_s, self._slowest_ms = status.stamp_s, 0.0
        if summary != self._logged and not self.stepped:
            self._logged = summary
            if level == OK:
                self.get_logger().info(summary)
            elif level == WARN:
                self.get_logger().warning(summary)
            else:
                self.get_logger().error(summary)

    def finish(self) -> None:
        """Brake if this node is driving or has failed, and wait until the car has heard."""
        if self._status is None and not self.failure:
            return
        last_s = 0.0 if self._status is None else self._status.stamp_s
        step_s = last_s + self._period_s if self.stepped else None
        try:
            if self.failure:
                self._fail(step_s or self.now_s() or last_s)
            else:
                self._requests = deque([Request.SHUT_DOWN])
                self._tick(step_s)
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
            self._fail(last_s)
            raise
        finally:
            self.deliver(*([self._commands] if self._commanding else []), self._statuses)

    def _fail(self, now_s: float) -> None:
        """Brake without the controller, which can no longer be trusted.

        A car that its driver drives is braked too, since it may be about to enter the zone.
        """
        if not self._shadow:
            deadline_s = time.monotonic() + (0.0 if self.stepped else _DISCOVERY_WAIT_S)
            while not self._commands.get_subscription_count() and time.monotonic() < deadline_s:
                time.sleep(_DISCOVERY_POLL_S)
            types = self.settings.vehicle_types
            in_use = "" if self._status is None else self._status.vehicle_type
            self._send(full_brake(types.get(in_use, types[self.settings.vehicle.type]), now_s))
        summary = f"FAULT: the node failed with {self.failure}"
        self.report(now_s, [diagnostic(self._id, ERROR, summary, {"state": State.FAULT.name})])


def _prepare_conflicts(settings: Settings) -> None:
    """Work out now what would otherwise cost a tick when a new kind of car appears."""
    sizes = {name: (kind.length_m, kind.width_m) for name, kind in settings.vehicle_types.items()}
    build_junction(settings).prepare(list(sizes.values()), own=sizes[settings.vehicle.type])
