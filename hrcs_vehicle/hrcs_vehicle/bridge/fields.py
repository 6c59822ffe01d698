"""Which field of a car's own message takes which part of the command."""

from __future__ import annotations

import difflib
from dataclasses import fields, is_dataclass, replace
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, NamedTuple

from hrcs_core.errors import InputError
from hrcs_core.messages import split_stamp
from hrcs_core.records import Command
from hrcs_core.settings.bridge import BridgeSettings

PRESETS: dict[str, dict[str, Any]] = {
    "twist": {
        "message_type": "geometry_msgs/msg/Twist",
        "speed_field": "linear.x",
        "yaw_rate_field": "angular.z",
    },
    "twist_stamped": {
        "message_type": "geometry_msgs/msg/TwistStamped",
        "speed_field": "twist.linear.x",
        "yaw_rate_field": "twist.angular.z",
        "stamp_field": "header.stamp",
    },
    "ackermann": {
        "message_type": "ackermann_msgs/msg/AckermannDriveStamped",
        "speed_field": "drive.speed",
        "accel_magnitude_field": "drive.acceleration",
        "zero_field": "drive.jerk",
        "stamp_field": "header.stamp",
    },
    "autoware": {
        "message_type": "autoware_control_msgs/msg/Control",
        "speed_field": "longitudinal.velocity",
        "accel_field": "longitudinal.acceleration",
        "true_field": "longitudinal.is_defined_acceleration",
        "zero_field": "longitudinal.jerk, longitudinal.is_defined_jerk, longitudinal.control_time",
        "stamp_field": "stamp, longitudinal.stamp",
    },
}

LARGEST_VALUE = 1e9  # beyond any car, and still within a float32 when scaled
LEAST_MAGNITUDE_MPS2 = 0.01  # an acceleration of 0 would mean "as fast as possible"
_LEAST_TURNING_SPEED_MPS = 0.01  # below this, a yaw rate says nothing of the curvature
_NUMBERS = ("speed", "accel", "accel_magnitude", "drive_force", "brake_force", "yaw_rate")
ROLES = (*_NUMBERS, "stamp", "true", "zero")

_Tree = dict[str, "_Tree"]


class Demand(NamedTuple):
    """What a message asks of the car's speed. A part that it has no field for is None."""

    speed_mps: float | None = None
    accel_mps2: float | None = None
    magnitude_mps2: float | None = None
    forces_n: tuple[float, float] | None = None  # drive and brake


def with_preset(settings: BridgeSettings) -> BridgeSettings:
    """The settings, with what they leave empty filled in from their preset."""
    preset = PRESETS.get(settings.preset, {})
    return replace(settings, **{key: getattr(settings, key) or preset[key] for key in preset})


class FieldMap:
    """Writes commands into messages like `example`. Settings that do not fit it are refused."""

    def __init__(self, settings: BridgeSettings, example: Any) -> None:
        self._settings = settings = with_preset(settings)
        self._paths: dict[str, list[list[str]]] = {}
        for role in ROLES:
            listed = getattr(settings, f"{role}_field").split(",")
            self._paths[role] = [path.strip().split(".") for path in listed if path.strip()]
            for path in self._paths[role]:
                self._check(role, path, example)
        if not any(self._paths[role] for role in ("speed", "accel", "brake_force")):
            raise InputError(
                "bridge: the car could not be told to brake; "
                "set speed_field, accel_field or brake_force_field"
            )
        for role in ("accel_magnitude", "yaw_rate"):
            if self._paths[role] and not self._paths["speed"]:
                raise InputError(f"bridge.{role}_field: it means nothing without a speed_field")
        if self._paths["brake_force"] and settings.brake_force_scale == 0.0:
            raise InputError("bridge.brake_force_scale: 0 would never brake")
        self.steers_by_yaw_rate = bool(self._paths["yaw_rate"])
        self._getters = [
            attrgetter(".".join(self._paths[role][0])) if self._paths[role] else None
            for role in _NUMBERS[:-1]
        ]
        self._targets = [
            (index, attrgetter(".".join(path[:-1])) if path[:-1] else None, path[-1])
            for index, role in enumerate(_NUMBERS)
            for path in self._paths[role]
        ]
        self._written: _Tree = {}
        for path in (path for paths in self._paths.values() for path in paths):
            branch = self._written
            for name in path if _is_time(_read(example, path)) else path[:-1]:
                branch = branch.setdefault(name, {})

    def copy(self, message: Any) -> Any:
        """A message that `write` may change. It shares the parts that are never written."""
        return _copy(message, self._written)

    def curvature_per_m(self, message: Any) -> float | None:
        """The curvature that a speed and a yaw rate ask for, if the message tells."""
        if not self.steers_by_yaw_rate:
            return None
        speed_mps = _read(message, self._paths["speed"][0])
        if not abs(speed_mps) >= _LEAST_TURNING_SPEED_MPS:
            return None
        return float(_read(message, self._paths["yaw_rate"][0]) / speed_mps)

    def read(self, message: Any) -> Demand:
        """The longitudinal fields. One that holds no usable number makes the message a stop."""
        values = [get(message) if get else None for get in self._getters]
        for value in values:
            if value is not None and not abs(value) < LARGEST_VALUE:
                return Demand(speed_mps=0.0)
        speed_mps, accel_mps2, magnitude_mps2, drive, brake = values
        forces_n = None
        if drive is not None or brake is not None:
            settings = self._settings
            forces_n = (
                drive / settings.drive_force_scale if drive and settings.drive_force_scale else 0.0,
                brake / settings.brake_force_scale if brake else 0.0,
            )
        return Demand(speed_mps, accel_mps2, magnitude_mps2 and abs(magnitude_mps2), forces_n)

    def write(self, message: Any, command: Command, curvature_per_m: float, now_s: float) -> None:
        """Overwrite the longitudinal fields, and leave all others as they are."""
        speed_mps = max(command.speed_mps, 0.0)  # a negative speed would reverse
        numbers = (  # as in _NUMBERS
            speed_mps,
            command.accel_mps2,
            max(abs(command.accel_mps2), LEAST_MAGNITUDE_MPS2),
            command.drive_force_n * self._settings.drive_force_scale,
            command.brake_force_n * self._settings.brake_force_scale,
            curvature_per_m * speed_mps,
        )
        for index, parent, name in self._targets:
            setattr(parent(message) if parent else message, name, float(numbers[index]))
        for path in self._paths["true"]:
            _write(message, path, True)
        for path in self._paths["zero"]:
            old = _read(message, path)
            if _is_time(old):
                old.sec, old.nanosec = 0, 0
            else:
                _write(message, path, type(old)())
        for path in self._paths["stamp"]:
            stamp = _read(message, path)
            stamp.sec, stamp.nanosec = split_stamp(now_s)

    def _check(self, role: str, path: list[str], example: Any) -> None:
        where = f"bridge.{role}_field: {'.'.join(path)} of {self._settings.message_type}"
        value = example
        for name in path:
            names = _field_names(value)
            if name not in names:
                near = difflib.get_close_matches(name, names, n=1)
                hint = f"; did you mean {near[0]}?" if near else ""
                raise InputError(f"{where} does not exist{hint}")
            value = getattr(value, name)
        fits, wanted = {
            "stamp": (_is_time(value), "a time"),
            "true": (isinstance(value, bool), "a bool"),
            "zero": (isinstance(value, (int, float)) or _is_time(value), "a number, bool or time"),
        }.get(role, (isinstance(value, float), "a float32 or float64"))
        if not fits:
            raise InputError(f"{where} is not {wanted}")


def _copy(message: Any, written: _Tree) -> Any:
    """As `copy.deepcopy`, which would cost more than all else that the bridge does."""
    twin = SimpleNamespace() if type(message) is SimpleNamespace else object.__new__(type(message))
    for name in getattr(message, "__dict__", None) or message.__slots__:
        value = getattr(message, name)
        inner = written.get(name.removeprefix("_"))  # a ROS message keeps `x` in the slot `_x`
        setattr(twin, name, value if inner is None else _copy(value, inner))
    return twin


def _field_names(message: Any) -> list[str]:
    if is_dataclass(message):
        return [field.name for field in fields(message)]
    if isinstance(message, SimpleNamespace):
        return list(vars(message))
    return list(getattr(message, "get_fields_and_field_types", dict)())


def _is_time(value: Any) -> bool:
    return hasattr(value, "sec") and hasattr(value, "nanosec")


def _read(message: Any, path: list[str]) -> Any:
    for name in path:
        message = getattr(message, name)
    return message


def _write(message: Any, path: list[str], value: Any) -> None:
    setattr(_read(message, path[:-1]), path[-1], value)
