"""Joins the controller's command with the car's own steering. It reads no clock and needs no ROS.

The driver is whatever steers the car: a path follower, or a joystick. All of its messages pass
through the bridge, so that the drive-by-wire system has one source.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from hrcs_core.records import Announcement, Cause, Command, Override, Status
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.bridge.driver import DriverWatch
from hrcs_vehicle.bridge.fields import LARGEST_VALUE, FieldMap
from hrcs_vehicle.bridge.slowing import Slowing
from hrcs_vehicle.bridge.watchdog import Watchdog

_EARLY = 0.9  # of a period: a timer that fires a little early must not skip a repeat


def full_brake(vehicle: VehicleType, now_s: float) -> Command:
    """The command that stops a car by its friction brakes alone."""
    return Command(now_s, True, -vehicle.max_brake_mps2, 0.0, 0.0, vehicle.max_brake_force_n)


class Bridge:
    """Decides what the car is told. `blank` is a message of the car's type, with its defaults.

    Times named `steady_s` are on a clock that never steps; `now_s` only stamps messages. What the
    bridge tells the controller and the coordinator is repeated at `rate_hz`.
    """

    def __init__(
        self, settings: BridgeSettings, vehicle: VehicleType, blank: Any, rate_hz: float = 10.0
    ) -> None:
        self._settings = settings
        self._vehicle = vehicle
        self._fields = FieldMap(settings, blank)
        self._watch = DriverWatch(settings, vehicle)
        self._watchdog = Watchdog(settings)
        self._slowing = Slowing(settings, vehicle)
        self._repeat_s = _EARLY / rate_hz
        self._has_driver = bool(settings.input_topic)
        self._driver = None if self._has_driver else blank
        self._driver_s = -math.inf
        self._curvature_per_m = 0.0
        self._command = Command(0.0)
        self._usable = True
        self._commanded = False  # from the first active command until the driver has the car again
        self._seen_speed_mps = 0.0
        self._told_s = self._announced_s = -math.inf
        self._told = Override()

    def engaged(self, steady_s: float) -> bool:
        """Whether the bridge writes the longitudinal fields. If not, the driver drives."""
        return self._commanded or self._watchdog.held(steady_s)

    def hear_driver(self, message: Any, steady_s: float) -> None:
        """Take one of the car's own commands."""
        self._driver, self._driver_s = message, steady_s
        self._watch.hear(self._fields.read(message), steady_s)
        curvature_per_m = self._fields.curvature_per_m(message)
        if curvature_per_m is not None and abs(curvature_per_m) < LARGEST_VALUE:
            self._curvature_per_m = curvature_per_m
        self._hand_back(steady_s)

    def hear_command(self, command: Command, steady_s: float) -> None:
        """Take one of the controller's commands."""
        self._command = command
        forces_n = abs(command.drive_force_n) + abs(command.brake_force_n)
        self._usable = abs(command.accel_mps2) + abs(command.speed_mps) + forces_n < LARGEST_VALUE
        self._watchdog.hear_command(command, steady_s)
        self._commanded |= command.active
        self._hand_back(steady_s)

    def hear_status(self, status: Status) -> None:
        """Learn whether the controller is enabled, and whether it is the same one."""
        self._watchdog.hear_status(status)
        self._seen_speed_mps = status.speed_mps

    def hear_last_word(self, announcement: Announcement) -> None:
        """Keep what the controller last told the coordinator."""
        self._watchdog.hear_last_word(announcement)

    def trouble(self, steady_s: float) -> str:
        """Why the bridge overrules the controller; empty if it does not."""
        held = self._watchdog.held(steady_s)
        if not self._commanded and not held:
            return ""
        if self._driver is None:
            return "sending nothing: no steering has come, and zeros would steer straight ahead"
        if self._steering_is_stale(steady_s):
            return "braking: the car's own commands, and so its steering, have stopped"
        if self._watchdog.silent(steady_s):
            return "braking: the controller is silent"
        if held:
            return "braking: the car is held; call enable, or disable to drive it by hand"
        if not self._usable:
            return "braking: the command holds a value that is not a usable number"
        return ""

    def cause(self, steady_s: float) -> Cause:
        """Why the car gets less than the controller asks for."""
        if self.trouble(steady_s):
            return Cause.WATCHDOG
        if self._commanded and self._watch.wins(self._command, steady_s):
            return Cause.DRIVER
        return Cause.NONE

    def output(self, steady_s: float, now_s: float) -> Any | None:
        """The message for the car, or None if there is nothing to say."""
        if self._driver is None:
            return None
        if not self.engaged(steady_s):
            if not self._has_driver:
                return None
            # Where a ramp would start, if the watchdog had to take the car from its driver.
            self._slowing.start_from(min(self._watch.speed_mps, self._seen_speed_mps), steady_s)
            return self._driver
        cause = self.cause(steady_s)
        command = full_brake(self._vehicle, now_s) if cause == Cause.WATCHDOG else self._command
        if self._fields.steers_by_yaw_rate:
            # A twist of zero has no curvature, and would straighten the wheels of a moving car.
            speed_mps = max(command.speed_mps, self._slowing.ramp_mps(steady_s))
            command = replace(command, speed_mps=speed_mps)
        if cause != Cause.NONE and self._watch.wins(command, steady_s):
            command = self._watch.slower(command)
        if (speed_mps := self._slowing.send(command.speed_mps, steady_s)) != command.speed_mps:
            command = replace(command, speed_mps=speed_mps)
        return self._with_steering(command, now_s)

    def override(self, steady_s: float, now_s: float) -> Override | None:
        """The word for the controller, if it has changed or is due again."""
        cause, speed_mps, told = self.cause(steady_s), self._watch.limit_mps, self._told
        same = cause == told.cause and speed_mps == told.speed_mps
        if same and steady_s - self._told_s < self._repeat_s:
            return None
        self._told, self._told_s = Override(now_s, cause, speed_mps), steady_s
        return self._told

    def announcement(self, steady_s: float, now_s: float) -> Announcement | None:
        """The word for the coordinator, if the bridge brakes for a silent controller."""
        if not self._watchdog.silent(steady_s) or steady_s - self._announced_s < self._repeat_s:
            return None
        stop = self.last_announcement(steady_s, now_s)
        if stop is not None:
            self._announced_s = steady_s
        return stop

    def last_announcement(self, steady_s: float, now_s: float) -> Announcement | None:
        """What the others must hear if the bridge ends now, and brakes."""
        return self._watchdog.stop_announcement(now_s) if self.engaged(steady_s) else None

    def last_output(self, steady_s: float, now_s: float) -> Any | None:
        """Full braking, if the car obeys the bridge: after this, not even its driver is heard."""
        if self._driver is None or not (self.engaged(steady_s) or self._has_driver):
            return None
        return self._with_steering(full_brake(self._vehicle, now_s), now_s)

    def _with_steering(self, command: Command, now_s: float) -> Any:
        message = self._fields.copy(self._driver)
        self._fields.write(message, command, self._curvature_per_m, now_s)
        return message

    def _steering_is_stale(self, steady_s: float) -> bool:
        return self._has_driver and steady_s - self._driver_s > self._settings.steering_timeout_s

    def _hand_back(self, steady_s: float) -> None:
        """Let go only when there is a driver to take the car."""
        if not self._command.active and not self._steering_is_stale(steady_s):
            self._commanded = False
