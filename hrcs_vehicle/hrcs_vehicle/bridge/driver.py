"""Tells a driver's stop or braking from the small corrections that any path follower makes."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

from hrcs_core.records import Command
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.bridge.fields import Demand

_STOP_MPS = 0.01
_FALL_WINDOW_S = 0.5
_MAX_FALLS = 512  # in one window; a faster stream shortens the window
_FOLLOWER_GAIN_PER_S = 1.0  # braking that a follower is taken to ask for, for each m/s too fast


class DriverWatch:
    """Follows what the driver asks for, and says when that wins over the controller's command."""

    def __init__(self, settings: BridgeSettings, vehicle: VehicleType) -> None:
        self._settings = settings
        self._vehicle = vehicle
        self._demand = Demand()
        self._falls: deque[tuple[float, float]] = deque(maxlen=_MAX_FALLS)  # when, and from what
        self._braking_won = False

    @property
    def speed_mps(self) -> float:
        return self._demand.speed_mps or 0.0

    @property
    def limit_mps(self) -> float:
        """The most that the driver allows; negative if it sets no limit."""
        if self._settings.driver_override != "slower":
            return -1.0
        speed_mps = self._demand.speed_mps
        return 0.0 if self._stops else -1.0 if speed_mps is None else speed_mps

    def hear(self, demand: Demand, steady_s: float) -> None:
        before_mps, speed_mps = self._demand.speed_mps, demand.speed_mps
        if before_mps is not None and speed_mps is not None and speed_mps < before_mps:
            self._falls.append((steady_s, before_mps))
        self._demand = demand

    def wins(self, command: Command, steady_s: float) -> bool:
        """Whether the driver holds the car back.

        A controller that hears so may brake harder than the driver. That does not end the matter,
        or the two would take turns: it ends when the driver no longer stops or brakes.
        """
        policy, demand = self._settings.driver_override, self._demand
        if policy == "none":
            return False
        lower = demand.speed_mps is not None and demand.speed_mps < command.speed_mps
        self._braking_won = self._brakes(command, steady_s) and (
            self._braking_won
            or self._accel_mps2 < command.accel_mps2
            or (lower and bool(self._falls))  # at a steady wish, it only pulls back
        )
        return self._braking_won or self._stops or (lower and policy == "slower")

    def slower(self, command: Command) -> Command:
        """The lesser of the two in each quantity, so that neither's braking is weakened."""
        demand, vehicle = self._demand, self._vehicle
        accel_mps2, forces_n = self._accel_mps2, demand.forces_n
        speed_mps = command.speed_mps if demand.speed_mps is None else demand.speed_mps
        if demand.magnitude_mps2 is not None and (self._stops or speed_mps < command.speed_mps):
            accel_mps2 = -demand.magnitude_mps2 or -vehicle.max_brake_mps2
        if self._stops:
            speed_mps = 0.0
            if not accel_mps2 < 0.0:  # it does not say how hard
                accel_mps2, forces_n = -vehicle.max_brake_mps2, (0.0, vehicle.max_brake_force_n)
        own_n = command.drive_force_n, command.brake_force_n
        drive_n, brake_n = min(own_n, forces_n or own_n, key=lambda pair: pair[0] - pair[1])
        return replace(
            command,
            accel_mps2=min(command.accel_mps2, accel_mps2),
            speed_mps=min(command.speed_mps, speed_mps),
            drive_force_n=drive_n,
            brake_force_n=brake_n,
        )

    @property
    def _stops(self) -> bool:
        speed_mps = self._demand.speed_mps
        return speed_mps is not None and speed_mps < _STOP_MPS

    @property
    def _accel_mps2(self) -> float:
        """The signed acceleration that the driver asks for; infinite if its message has none."""
        demand, vehicle = self._demand, self._vehicle
        if demand.accel_mps2 is not None:
            return demand.accel_mps2
        if demand.forces_n is None:
            return math.inf
        return (demand.forces_n[0] - demand.forces_n[1]) / vehicle.mass_kg

    def _brakes(self, command: Command, steady_s: float) -> bool:
        settings, speed_mps, falls = self._settings, self._demand.speed_mps, self._falls
        while falls and falls[0][0] < steady_s - _FALL_WINDOW_S:
            falls.popleft()
        allowed_mps2 = settings.driver_trim_mps2
        if speed_mps is not None:
            if falls and max(was for _, was in falls) - speed_mps > allowed_mps2 * _FALL_WINDOW_S:
                return True
            # A follower that is driven faster than it wanted pulls back, and means no stop by it.
            too_fast_mps = max(command.speed_mps - speed_mps, 0.0)
            allowed_mps2 += min(_FOLLOWER_GAIN_PER_S * too_fast_mps, settings.driver_feedback_mps2)
        return self._accel_mps2 < -allowed_mps2
