"""The message definitions that a bag stores, so that any tool can read it.

They come from the records, so no `.msg` file has to be found at run time. A test holds the two
equal.
"""

from __future__ import annotations

from functools import cache

from hrcs_core.message_fields import FORMAT_VERSION, ODOMETRY_TYPE, Kind, fields_of, type_name
from hrcs_core.records import Fix

_SEPARATOR = "=" * 80

_ODOMETRY = {
    "nav_msgs/Odometry": [
        "std_msgs/Header header",
        "string child_frame_id",
        "geometry_msgs/PoseWithCovariance pose",
        "geometry_msgs/TwistWithCovariance twist",
    ],
    "std_msgs/Header": ["builtin_interfaces/Time stamp", "string frame_id"],
    "builtin_interfaces/Time": ["int32 sec", "uint32 nanosec"],
    "geometry_msgs/PoseWithCovariance": ["Pose pose", "float64[36] covariance"],
    "geometry_msgs/Pose": ["Point position", "Quaternion orientation"],
    "geometry_msgs/Point": ["float64 x", "float64 y", "float64 z"],
    "geometry_msgs/Quaternion": ["float64 x 0", "float64 y 0", "float64 z 0", "float64 w 1"],
    "geometry_msgs/TwistWithCovariance": ["Twist twist", "float64[36] covariance"],
    "geometry_msgs/Twist": ["Vector3 linear", "Vector3 angular"],
    "geometry_msgs/Vector3": ["float64 x", "float64 y", "float64 z"],
}


@cache
def schema_of(record_class: type, version: int = FORMAT_VERSION) -> tuple[str, str]:
    """The type that carries a record on a topic, and its definition with all that it uses."""
    if record_class is Fix:
        name, parts = ODOMETRY_TYPE, _ODOMETRY
    else:
        name, parts = type_name(record_class), _parts(record_class, version)
    (_, own), *used = parts.items()
    lines = list(own)
    for part, body in used:
        lines += [_SEPARATOR, f"MSG: {part}", *body]
    return name, "\n".join(lines) + "\n"


def declarations_of(record_class: type, version: int = FORMAT_VERSION) -> list[str]:
    """The constants and fields of a record's `.msg` file, one a line."""
    constants, fields = [], []
    for name, kind, inner in fields_of(record_class, version):
        declared = kind.value
        if kind is Kind.ENUM:
            prefix = inner.__name__.upper()
            constants += [f"{declared} {prefix}_{item.name}={item.value}" for item in inner]
        elif inner is not None:
            declared = declared.replace("message", type_name(inner).rpartition("/")[2])
        fields.append(f"{declared} {name}")
    return constants + fields


def _parts(record_class: type, version: int) -> dict[str, list[str]]:
    name = type_name(record_class).replace("/msg/", "/")
    parts = {name: declarations_of(record_class, version)}
    for field in fields_of(record_class, version):
        if field.kind in (Kind.RECORD, Kind.RECORDS):
            parts.update(_parts(field.inner, version))
    return parts
