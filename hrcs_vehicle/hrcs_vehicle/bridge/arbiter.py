"""Joins the controller's command with the car's own steering. It reads no clock and needs no ROS.

The driver is whatever steers the car: a path follower, or a joystick. All of its messages pass
through the bridge, so that the drive-by-wire system has one source.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any

from hrcs_core.records import Command
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.bridge.fields import FieldMap

_LARGEST_VALUE = 1e9  # beyond any car, and still within a float32 when scaled


def full_brake(vehicle: VehicleType, now_s: float) -> Command:
    """The command that stops a car by its friction brakes alone."""
    return Command(now_s, True, -vehicle.max_brake_mps2, 0.0, 0.0, vehicle.max_brake_force_n)


class Bridge:
    """Decides what the car is told. `blank` is a message of the car's type, with its defaults.

    Times named `steady_s` are on a clock that never steps; `now_s` only stamps messages.
    """

    def __init__(self, settings: BridgeSettings, vehicle: VehicleType, blank: Any) -> None:
        self._settings = settings
        self._vehicle = vehicle
        self._fields = FieldMap(settings, blank)
        self._has_driver = bool(settings.input_topic)
        self._driver = None if self._has_driver else blank
        self._driver_s = -math.inf
        self._curvature_per_m = 0.0
        self._command = Command(0.0)
        self._command_s = -math.inf
        self._sent_speed_mps = 0.0
        self._sent_s = -math.inf
        self.engaged = False  # from the first active command until the driver has the car again

    def hear_driver(self, message: Any, steady_s: float) -> None:
        """Take one of the car's own commands."""
        self._driver, self._driver_s = message, steady_s
        curvature_per_m = self._fields.curvature_per_m(message)
        if curvature_per_m is not None and abs(curvature_per_m) < _LARGEST_VALUE:
            self._curvature_per_m = curvature_per_m
        self._hand_back(steady_s)

    def hear_command(self, command: Command, steady_s: float) -> None:
        """Take one of the controller's commands."""
        self._command, self._command_s = command, steady_s
        self.engaged |= command.active
        self._hand_back(steady_s)

    def trouble(self, steady_s: float) -> str:
        """Why the bridge overrules the controller; empty if it does not."""
        command = self._command
        numbers = command.accel_mps2, command.speed_mps, command.drive_force_n
        if not self.engaged:
            return ""
        if self._driver is None:
            return "sending nothing: no steering has come, and zeros would steer straight ahead"
        if self._steering_is_stale(steady_s):
            return "braking: the car's own commands, and so its steering, have stopped"
        if steady_s - self._command_s > self._settings.command_timeout_s:
            return "braking: the controller is silent"
        if not all(abs(value) < _LARGEST_VALUE for value in (*numbers, command.brake_force_n)):
            return "braking: the command holds a value that is not a usable number"
        return ""

    def output(self, steady_s: float, now_s: float) -> Any | None:
        """The message for the car, or None if there is nothing to say."""
        if not self.engaged:
            return self._driver if self._has_driver else None
        if self._driver is None:
            return None
        if self.trouble(steady_s):
            command = full_brake(self._vehicle, now_s)
        else:
            command = replace(self._command, stamp_s=now_s)
        if self._fields.steers_by_yaw_rate:
            # A twist of zero has no curvature, and would straighten the wheels of a moving car.
            fall_mps = self._vehicle.max_brake_mps2 * (steady_s - self._sent_s)
            speed_mps = max(command.speed_mps, self._sent_speed_mps - fall_mps)
            command = replace(command, speed_mps=speed_mps)
        self._sent_speed_mps, self._sent_s = command.speed_mps, steady_s
        return self._with_steering(command)

    def last_output(self, now_s: float) -> Any | None:
        """Full braking, if the car obeys the bridge: after this, not even its driver is heard."""
        if self._driver is None or not (self.engaged or self._has_driver):
            return None
        return self._with_steering(full_brake(self._vehicle, now_s))

    def _with_steering(self, command: Command) -> Any:
        message = copy.deepcopy(self._driver)
        self._fields.write(message, command, self._curvature_per_m)
        return message

    def _steering_is_stale(self, steady_s: float) -> bool:
        return self._has_driver and steady_s - self._driver_s > self._settings.steering_timeout_s

    def _hand_back(self, steady_s: float) -> None:
        """Let go only when there is a driver to take the car."""
        if not self._command.active and not self._steering_is_stale(steady_s):
            self.engaged = False
