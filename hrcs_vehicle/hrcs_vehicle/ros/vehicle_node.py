"""The vehicle node: a thin rclpy shell around the controller."""

from __future__ import annotations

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
from hrcs_core.messages import ros_type
from hrcs_core.recording.cdr import encode
from hrcs_core.records import (
    Announcement,
    Command,
    Fix,
    Inputs,
    Mission,
    Override,
    Request,
    State,
    Status,
)
from hrcs_core.ros import qos
from hrcs_core.ros.arguments import RadioOptions
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.shell import ERROR, Shell, diagnostic, fresh_identity
from hrcs_core.settings import Settings
from hrcs_vehicle.bridge.arbiter import full_brake
from hrcs_vehicle.control.gains import with_tunings
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.ros.link import CarLink
from hrcs_vehicle.ros.localisation import Localisation
from hrcs_vehicle.ros.pacing import Pacer
from hrcs_vehicle.ros.reporting import Reporter, summary_of
from hrcs_vehicle.ros.wiring import Input, Wiring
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
        radio: RadioOptions | None = None,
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
        self._commanding = False
        self._advertise()
        try:
            self._link = CarLink(self, radio or RadioOptions(), vehicle_id)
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
        self._reporter = Reporter(self, self._controller, self._link, self._undecodable)
        if not stepped:
            self._link.radio.introduce()
        if not (stepped or self.simulated_time or self.settings.protocol.fail_safe):
            self.get_logger().warning(_FLOW_WARNING)

    @property
    def received(self) -> int:
        """How many fixes, updates, missions and overrides have come since the start."""
        return sum(inbox.received for inbox in self._inboxes)

    @property
    def _inboxes(self) -> tuple[Inbox[Any], ...]:
        sensors = [self._fixes] if isinstance(self._fixes, Inbox) else self._fixes.inboxes
        return *sensors, *self._link.inboxes, self._missions, self._overrides

    def _undecodable(self) -> int:
        return sum(inbox.undecodable for inbox in self._inboxes)

    def request(self, request: Request) -> bool:
        """Queue a request for the next tick, if there is room. An emergency stop goes first."""
        if request is Request.EMERGENCY_STOP:
            self._requests.clear()
        has_room = len(self._requests) < _MAX_WAITING_REQUESTS
        if has_room and request is not Request.NONE:
            self._requests.append(request)
        return has_room

    def step(self, now_s: float) -> list[str]:
        """Tick at this time, and give the topic of each message that went to the radio."""
        self._link.radio.sent = []
        self._tick(now_s)
        return self._link.radio.sent

    def _advertise(self) -> None:
        vehicle_id = self._id
        self._statuses = self.create_publisher(
            ros_type(Status), topics.status(vehicle_id), qos.RELIABLE
        )
        if not self._shadow:
            self._commands = self.create_publisher(
                ros_type(Command), topics.command(vehicle_id), qos.COMMAND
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
            self._missions = Inbox(self, Mission, mission, qos.RELIABLE, wakes=every)
            self._overrides = Inbox(self, Override, override, qos.RELIABLE, wakes=every)
            return
        for name, (request, granted) in _SERVICES.items():
            callback = partial(self._on_request, request, granted)
            self.create_service(Trigger, f"{vehicle_id}/{name}", callback)
        latched = self.settings.vehicle.mission_durability == "transient_local"
        profile = qos.LATCHED if latched else qos.COMMAND
        self._missions = Inbox(self, Mission, mission, profile)
        self._overrides = Inbox(self, Override, override, qos.NEWEST)
        self._fixes = Localisation(self, self._on_odometry)
        self._wiring = Wiring(
            self, [*self._fixes.inputs, Input(mission, type_name(Mission), profile)]
        )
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
        if request is Request.ENABLE and (bar := self._bar_to_enable()):
            response.success, response.message = False, bar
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
            response.message = summary_of(self._status, self._shadow)
            response.success &= request is not Request.ENABLE or not self._controller.uncontrolled
        return response

    def _bar_to_enable(self) -> str:
        if self._controller.bar_to_control:
            self._tick_now(by_timer=True)  # its first odometry may be waiting
        fault = self._controller.bar_to_control
        reason = fault.text if fault else "" if self._link.is_heard else self._reporter.link_trouble
        if self._status is None or not reason:
            return ""
        return summary_of(replace(self._status, reason=reason), self._shadow)

    def _pace_s(self) -> float:
        return (self.now_s() or 0.0) if self.simulated_time else time.monotonic()

    def _tick_now(self, by_timer: bool) -> None:
        now_s = self.now_s()
        if now_s is None:
            self._fixes.take()  # they are stamped 0, or belong to no time that this node knows
        elif self._status is None or now_s != self._status.stamp_s or not self.simulated_time:
            self._pacer.ticked(self._pace_s(), by_timer)
            self._tick(None)
            self._wiring.review()
            self._set_timer()

    def _set_timer(self) -> None:
        wait_s = max(self._pacer.timer_wait_s(self._pace_s()), _SHORTEST_TIMER_S)
        self._timer.timer_period_ns = int(wait_s * 1e9)
        self._timer.reset()

    def _tick(self, step_s: float | None) -> None:
        inputs = self._gather(step_s)
        command = self._controller.control(inputs)
        self._send(command)
        started_s = time.perf_counter()
        announcement, status = self._controller.deliberate()
        if self._has_planned(status):
            status = replace(status, solve_ms=1e3 * (time.perf_counter() - started_s))
        if self._shadow:
            announcement = None
        message = None if announcement is None else encode(announcement)
        if message is not None:
            # The bridge's copy goes first: it must never know less than the other cars do.
            self._last_words.publish(message)
        self._statuses.publish(encode(status))
        self._link.send(message, self._controller.receipt(), status)
        self._record_tick(inputs, announcement, status)
        self._status = status
        self._reporter.note(status)

    def _gather(self, step_s: float | None) -> Inputs:
        fixes = tuple(self._fixes.take())
        wiring = ""
        if isinstance(self._fixes, Localisation):
            wiring = self._wiring.fault() or self._fixes.fault()
        roster, updates = self._link.take()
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
            updates=updates,
        )

    def _send(self, command: Command) -> None:
        if not self._shadow:
            self._commands.publish(encode(command))
            self._commanding = command.active

    def _has_planned(self, status: Status) -> bool:
        before = self._status
        same_crossing = before is not None and before.crossing == status.crossing
        return status.plans > (before.plans if before is not None and same_crossing else 0)

    def _record_tick(
        self, inputs: Inputs, announcement: Announcement | None, status: Status
    ) -> None:
        messages: list[tuple[str, Any]] = [(topics.odometry(self._id), f) for f in inputs.fixes]
        messages += [(topics.link(self._id), update) for update in inputs.updates]
        # Never the car's own copy: by its old entries, the audit would take cars to have vanished.
        if inputs.roster is not None:
            messages.append((topics.ROSTER, inputs.roster))
        if not self._shadow:
            messages.append((topics.command(self._id), status.command))
        if announcement is not None:
            messages.append((topics.ANNOUNCEMENTS, announcement))
        self.record(inputs.now_s, [*messages, (topics.status(self._id), status)])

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
