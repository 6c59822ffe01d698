"""Records to the bytes that ROS 2 sends and stores (little-endian CDR), and back.

A general serializer wants a tree of message objects for each record, and building those would be
most of a simulation's time. Here each run of numbers, across nested records, is one `struct` call.
The tests hold the bytes to those of `rosbags` and of rclpy.
"""

from __future__ import annotations

import dataclasses
import struct
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

from hrcs_core.message_fields import FORMAT_VERSION, Field, Kind, fields_of
from hrcs_core.messages import ODOMETRY_CHILD_FRAME, quaternion_of, split_stamp
from hrcs_core.records import Fix

Record = TypeVar("Record")
_Write = Callable[[Any, bytearray], None]
_Read = Callable[[bytes, int], tuple[Any, int]]  # gives a value, and the next offset

_HEADER = b"\x00\x01\x00\x00"  # alignment counts from its end
_CODES = {Kind.BOOL: "?", Kind.ENUM: "B", Kind.UINT32: "I", Kind.UINT64: "Q", Kind.FLOAT: "d"}
_PADDING = [bytes(count) for count in range(8)]
_MAX_END_PADDING = 3  # DDS fills a message up to a multiple of four bytes
_COUNT = struct.Struct("<I")
_FLOAT = np.dtype("<f8")
_STAMP = struct.Struct("<iI")
# x, y, (z, two of the quaternion), its z and w, (covariance), speed, (the rest of the twist)
_POSE_AND_TWIST = struct.Struct("<2d24x2d288xd328x")
_READ_STRING = (
    "at += -at & 3",
    "end = at + 4 + count_at(data, at)[0]",
    "if data[end - 1]: raise ValueError('a string has no end')",
    "{} = data[at + 4 : end - 1].decode()",
    "at = end",
)


def encode(record: Any) -> bytes:
    """A record's serialized message. A `Fix` on its own becomes a `nav_msgs/Odometry`."""
    out = bytearray(_HEADER)
    if type(record) is Fix:
        _write_odometry(record, out)
    else:
        for write in _writers(cast(type, type(record))):
            write(record, out)
    return bytes(out)


def decode(
    data: bytes, record_class: type[Record], version: int = FORMAT_VERSION, whole: bool = False
) -> Record:
    """The record in a serialized `hrcs_msgs` message of this format, or a `ValueError`.

    With `whole`, bytes that are left over are an error too: they show a message of another format.
    """
    if data[:2] != _HEADER[:2]:
        raise ValueError("not little-endian CDR")
    record: Record
    try:
        record, end = _reader(cast(type, record_class), version)(data, len(_HEADER))
    except (struct.error, IndexError):
        raise ValueError("shorter than its type") from None
    if whole and len(data) - end > _MAX_END_PADDING:
        raise ValueError("longer than its type")
    return record


def _leaves(record_class: type, version: int, prefix: str = "") -> Iterator[Field]:
    """The fields in wire order, with nested records opened and their names dotted."""
    for field in fields_of(record_class, version):
        if field.kind is Kind.RECORD:
            yield from _leaves(field.inner, version, f"{prefix}{field.name}.")
        else:
            yield field._replace(name=prefix + field.name)


def _runs(record_class: type, version: int) -> Iterator[list[Field]]:
    """The leaves in groups: neighbouring numbers together, anything else alone."""
    for fixed, group in groupby(_leaves(record_class, version), lambda field: field.kind in _CODES):
        fields = list(group)
        yield from [fields] if fixed else ([field] for field in fields)


def _structs(run: list[Field]) -> list[struct.Struct]:
    """A run's layout for each value of its offset modulo 8, on which its padding depends."""
    layouts = []
    for offset in range(8):
        text, at = "<", offset - len(_HEADER)
        for field in run:
            size = struct.calcsize("<" + _CODES[field.kind])
            text += "x" * (-at % size) + _CODES[field.kind]
            at += -at % size + size
        layouts.append(struct.Struct(text))
    return layouts


@lru_cache(maxsize=1024)
def _string(text: str) -> bytes:
    raw = text.encode(errors="replace")
    return _COUNT.pack(len(raw) + 1) + raw + b"\x00"


@cache
def _writers(record_class: type) -> tuple[_Write, ...]:
    return tuple(_writer(run) for run in _runs(record_class, FORMAT_VERSION))


def _writer(run: list[Field]) -> _Write:
    kind = run[0].kind
    get = attrgetter(*(field.name for field in run))
    packs = [layout.pack for layout in _structs(run)] if kind in _CODES else []
    item_writers = _writers(run[0].inner) if kind is Kind.RECORDS else ()

    def number(record: Any, out: bytearray) -> None:
        out += packs[len(out) & 7](get(record))

    def numbers(record: Any, out: bytearray) -> None:
        out += packs[len(out) & 7](*get(record))

    def string(record: Any, out: bytearray) -> None:
        out += _PADDING[-len(out) & 3]
        out += _string(get(record))

    def sequence(record: Any, out: bytearray) -> None:
        items = get(record)
        count = len(items)
        out += _PADDING[-len(out) & 3]
        out += _COUNT.pack(count)
        if item_writers:
            for item in items:
                for write in item_writers:
                    write(item, out)
        elif kind is Kind.UINT32S:
            out += struct.pack(f"<{count}I", *items)
        elif count:  # an empty array has no padding
            out += _PADDING[(4 - len(out)) & 7]
            if kind is Kind.FLOATS:
                out += np.asarray(items, _FLOAT).tobytes()
            else:
                out += struct.pack(f"<{count}Q", *items)

    if packs:
        return numbers if len(run) > 1 else number
    return string if kind is Kind.STRING else sequence


def _write_odometry(fix: Fix, out: bytearray) -> None:
    out += _STAMP.pack(*split_stamp(fix.stamp_s))
    out += _string(fix.frame)
    out += _PADDING[-len(out) & 3]
    out += _string(ODOMETRY_CHILD_FRAME)
    out += _PADDING[(4 - len(out)) & 7]
    out += _POSE_AND_TWIST.pack(fix.x_m, fix.y_m, *quaternion_of(fix.heading_rad), fix.speed_mps)


@cache
def _reader(record_class: type, version: int) -> _Read:
    """A function without loops or look-ups, written for one record as `dataclasses` writes its own.

    Decoding is most of the work of analysing a bag, and of hearing a roster.
    """
    scope: dict[str, Any] = {
        "count_at": _COUNT.unpack_from,
        "new": object.__new__,
        "put": object.__setattr__,
    }

    def known(value: object) -> str:
        scope[name := f"known_{len(scope)}"] = value
        return name

    lines = []
    for run in _runs(record_class, version):
        names = "".join(f"{_variable(field.name)}, " for field in run)
        if run[0].kind in _CODES:
            lines += [f"layout = {known(_structs(run))}[at & 7]"]
            lines += [f"{names}= layout.unpack_from(data, at)", "at += layout.size"]
        elif run[0].kind is Kind.STRING:
            lines += [line.format(_variable(run[0].name)) for line in _READ_STRING]
        else:
            lines += [f"{names}at = {known(_sequence_reader(run[0], version))}(data, at)"]
    lines += _assembly(record_class, version, "", known)
    body = "\n    ".join([*lines, f"return {_variable('')}, at"])
    exec(f"def read(data, at):\n    {body}", scope)  # made of our own field names alone
    return cast(_Read, scope["read"])


def _variable(path: str) -> str:
    return "the_" + path.rstrip(".").replace(".", "__")


def _assembly(
    record_class: type, version: int, prefix: str, known: Callable[[object], str]
) -> Iterator[str]:
    """The lines that make a record of its leaves. They skip `__init__`, which is slow if frozen."""
    values = {field.name: known(field.default) for field in dataclasses.fields(record_class)}
    for name, kind, inner in fields_of(record_class, version):
        value = values[name] = _variable(prefix + name)
        if kind is Kind.RECORD:
            yield from _assembly(inner, version, f"{prefix}{name}.", known)
        elif kind is Kind.ENUM:
            members = known({member.value: member for member in inner})
            values[name] = (
                f"{members}[{value}] if {value} in {members} else {known(inner)}({value})"
            )
    items = ", ".join(f"{name!r}: {value}" for name, value in values.items())
    yield f"{_variable(prefix)} = new({known(record_class)})"
    yield f"put({_variable(prefix)}, '__dict__', {{{items}}})"


def _sequence_reader(field: Field, version: int) -> _Read:
    read_item = _reader(field.inner, version) if field.kind is Kind.RECORDS else None
    floats = field.kind is Kind.FLOATS

    def sequence(data: bytes, at: int) -> tuple[Any, int]:
        at += -at & 3
        count: int = _COUNT.unpack_from(data, at)[0]
        at += 4
        if count > len(data) - at:
            raise ValueError("shorter than its type")
        if read_item:
            items = []
            for _ in range(count):
                item, at = read_item(data, at)
                items.append(item)
            return tuple(items), at
        if field.kind is Kind.UINT32S:
            return struct.unpack_from(f"<{count}I", data, at), at + 4 * count
        if count:
            at += (4 - at) & 7
        if floats:
            # A copy, so that a kept plan does not keep its whole roster's bytes.
            return np.frombuffer(data, _FLOAT, count, at).copy(), at + 8 * count
        return struct.unpack_from(f"<{count}Q", data, at), at + 8 * count

    return sequence
