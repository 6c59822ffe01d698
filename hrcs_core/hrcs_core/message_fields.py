"""Which message each record is, and the kind of each field, read from the records themselves."""

from __future__ import annotations

import dataclasses
import typing
from enum import Enum, IntEnum
from functools import cache
from typing import Any, NamedTuple

from hrcs_core.records import Command, Floats

FORMAT_VERSION = 2
"""Rises when a release changes a message. Messages only gain fields, at their ends."""

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"

# Python has one `int`; these are the fields that are not `uint64` in a message.
_UINT32_FIELDS = frozenset(
    {
        "Status.supervisor_interventions",
        "Status.tube_exits",
        "Status.plans",
        "Status.dropped_messages",
        "Status.priority",
        "Announcement.priority",
        "Mission.priority",
        "TrueState.priority",
        "Truth.arrived",
        "RunInfo.format_version",
        "RunInfo.vehicles",
        "RegistrationPart.car",
        "StandingPart.car",
        "StandingPart.number",
        "StandingPart.priority",
        "PlanPart.car",
        "PlanPart.number",
        "StatePart.car",
        "StatePart.edition",
        "StatePart.standing",
        "StatePart.plan",
        "RosterUpdate.editions",
    }
)


class Kind(Enum):
    """A field's type in a `.msg` file."""

    BOOL = "bool"
    ENUM = "uint8"
    UINT32 = "uint32"
    UINT64 = "uint64"
    FLOAT = "float64"
    STRING = "string"
    FLOATS = "float64[]"
    UINT32S = "uint32[]"
    UINT64S = "uint64[]"
    RECORD = "message"
    RECORDS = "message[]"


class Field(NamedTuple):
    name: str
    kind: Kind
    inner: Any = None  # the enum or the record, for the kinds that have one


def type_name(record_class: type) -> str:
    """The full name of the message that mirrors a record."""
    name = "LongitudinalCommand" if record_class is Command else record_class.__name__
    return f"hrcs_msgs/msg/{name}"


@cache
def fields_of(record_class: type, format_version: int = FORMAT_VERSION) -> tuple[Field, ...]:
    """The fields that a record has in one format, in the message's order."""
    hints = typing.get_type_hints(record_class)
    return tuple(
        _field(record_class, field.name, hints[field.name])
        for field in dataclasses.fields(record_class)
        if field.metadata.get("since", 1) <= format_version
    )


def _field(owner: type, name: str, hint: Any) -> Field:
    narrow = f"{owner.__name__}.{name}" in _UINT32_FIELDS
    if hint is int:
        return Field(name, Kind.UINT32 if narrow else Kind.UINT64)
    if hint == Floats:
        return Field(name, Kind.FLOATS)
    if typing.get_origin(hint) is tuple:
        item = typing.get_args(hint)[0]
        if item is int:
            return Field(name, Kind.UINT32S if narrow else Kind.UINT64S)
        return Field(name, Kind.RECORDS, item)
    if dataclasses.is_dataclass(hint):
        return Field(name, Kind.RECORD, hint)
    if issubclass(hint, IntEnum):
        return Field(name, Kind.ENUM, hint)
    return Field(name, {bool: Kind.BOOL, float: Kind.FLOAT, str: Kind.STRING}[hint])
