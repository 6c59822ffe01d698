"""The simulated car's own message: its driver and the real bridge write it, its plant obeys."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from hrcs_core.errors import InputError
from hrcs_core.records import Command
from hrcs_core.settings import Settings, VehicleType
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_sim.world.plant import Plant
from hrcs_vehicle.bridge.arbiter import Bridge
from hrcs_vehicle.bridge.fields import ROLES, FieldMap, with_preset

_NEEDS = {
    "speed": ("speed",),
    "speed_and_ramp": ("speed", "accel_magnitude"),
    "acceleration": ("accel",),
}


@dataclass(slots=True)
class _Drive:
    """The message of a car whose settings name none."""

    speed: float = 0.0
    accel: float = 0.0
    drive_force: float = 0.0
    brake_force: float = 0.0

    def __deepcopy__(self, _: object) -> _Drive:
        """The bridge copies one every tick, and the general way is far slower."""
        return _Drive(self.speed, self.accel, self.drive_force, self.brake_force)


class DriveByWire:
    """A car that takes forces gets them in a message of its own. Any other gets its preset's."""

    def __init__(self, settings: Settings, vehicle: VehicleType) -> None:
        self._settings = settings
        self._vehicle = vehicle
        self._takes = takes = settings.plant.takes
        bridge = replace(with_preset(settings.bridge), input_topic="driver")
        self._blank: Any
        if takes == "forces" or bridge.preset == "none":
            own: dict[str, Any] = {
                f"{role}_field": role if role in _Drive.__slots__ else "" for role in ROLES
            }
            bridge = replace(
                bridge, preset="custom", drive_force_scale=1.0, brake_force_scale=1.0, **own
            )
            self._blank = _Drive()
        else:
            self._blank = _message_for(bridge)
        for role in _NEEDS.get(takes, ()):
            if not getattr(bridge, f"{role}_field"):
                raise InputError(
                    f"plant.takes: {takes} needs bridge.{role}_field, "
                    f"which bridge.preset {settings.bridge.preset} leaves empty"
                )
        self._bridge_settings = bridge
        self._fields = FieldMap(bridge, self._blank)

    def start_bridge(self, held: bool) -> Bridge:
        settings = replace(self._bridge_settings, start_held=held)
        return Bridge(settings, self._vehicle, self._blank, self._settings.protocol.rate_hz)

    def driver_message(self, plant: Plant, speed_mps: float, accel_mps2: float) -> Any:
        forces_n = plant.forces_for(accel_mps2)
        accel_mps2 = max(accel_mps2, -self._vehicle.max_brake_mps2)
        if isinstance(self._blank, _Drive):
            return _Drive(speed_mps, accel_mps2, *forces_n)
        message = copy.deepcopy(self._blank)
        self._fields.write(message, Command(0.0, True, accel_mps2, speed_mps, *forces_n), 0.0, 0.0)
        return message

    def obey(self, plant: Plant, message: Any) -> None:
        if self._takes == "forces":
            plant.command(message.drive_force, message.brake_force)
            return
        asked = self._fields.read(message)
        if self._takes == "acceleration":
            plant.command(*plant.forces_for(asked.accel_mps2 or 0.0))
        else:
            ramp_mps2 = asked.magnitude_mps2 if self._takes == "speed_and_ramp" else None
            plant.command_speed(asked.speed_mps or 0.0, ramp_mps2 or 0.0)


def _message_for(settings: BridgeSettings) -> SimpleNamespace:
    """An object with just the fields that these settings name."""
    message = SimpleNamespace()
    for role in ROLES:
        for path in filter(None, map(str.strip, getattr(settings, f"{role}_field").split(","))):
            *parents, name = path.split(".")
            part = message
            for parent in parents:
                part = vars(part).setdefault(parent, SimpleNamespace())
            blank = {"stamp": SimpleNamespace(sec=0, nanosec=0), "true": False}.get(role, 0.0)
            setattr(part, name, blank)
    return message
