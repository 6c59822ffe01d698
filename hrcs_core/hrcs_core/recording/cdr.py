"""Records to the bytes that ROS 2 sends and stores (little-endian CDR), and back.

A general serializer wants a tree of message objects for each record, and building those would be
most of a simulation's time. Here each record gets a writer and a reader of its own, written out
from its fields as `dataclasses` writes an `__init__`. Each run of numbers, across nested records,
is one `struct` call. The tests hold the bytes to those of `rosbags` and of rclpy.
"""

from __future__ import annotations

import dataclasses
import struct
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar, cast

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
_STAMP = struct.Struct("<iI")
# x, y, (z, two of the quaternion), its z and w, (covariance), speed, (the rest of the twist)
_POSE_AND_TWIST = struct.Struct("<2d24x2d288xd328x")

# What follows the count of a string or a sequence. An empty array has no padding.
_WRITE = {
    Kind.STRING: "out += items",
    Kind.FLOATS: "if count: out += PADDING[(4 - len(out)) & 7] + asarray(items, FLOAT).tobytes()",
    Kind.UINT32S: "if count: out += pack('<%dI' % count, *items)",
    Kind.UINT64S: "if count: out += PADDING[(4 - len(out)) & 7] + pack('<%dQ' % count, *items)",
    Kind.RECORDS: "for item in items: {inner}(item, out)",
}
_READ = {
    Kind.STRING: (
        "at += count",
        "if data[at - 1]: raise ValueError('a string has no end')",
        "{value} = data[at - count : at - 1].decode() if count > 1 else ''",
    ),
    Kind.FLOATS: (
        "if count: at += (4 - at) & 7",
        "if 8 * count > len(data) - at: raise IndexError",
        # A copy, so that a kept plan does not keep its whole roster's bytes.
        "{value} = frombuffer(data, FLOAT, count, at).copy()",
        "at += 8 * count",
    ),
    Kind.UINT32S: ("{value} = unpack_from('<%dI' % count, data, at)", "at += 4 * count"),
    Kind.UINT64S: (
        "if count: at += (4 - at) & 7",
        "{value} = unpack_from('<%dQ' % count, data, at) if count else ()",
        "at += 8 * count",
    ),
    Kind.RECORDS: (
        "items = []",
        "for _ in range(count): item, at = {inner}(data, at); items.append(item)",
        "{value} = tuple(items)",
    ),
}


def encode(record: Any) -> bytes:
    """A record's serialized message. A `Fix` on its own becomes a `nav_msgs/Odometry`."""
    out = bytearray(_HEADER)
    kind: type = type(record)
    (_write_odometry if kind is Fix else _writer(kind))(record, out)
    return bytes(out)


def decode(
    data: bytes, record_class: type[Record], version: int = FORMAT_VERSION, whole: bool = False
) -> Record:
    """The record in a serialized `hrcs_msgs` message of this format, or a `ValueError`.

    With `whole`, bytes that are left over are an error too: they show a message of another format.
    """
    if data[:2] != b"\x00\x01":
        raise ValueError("not little-endian CDR")
    kind: type = record_class
    record: Record
    try:
        record, end = _reader(kind, version)(data, len(_HEADER))
    except (struct.error, IndexError):
        raise ValueError("shorter than its type") from None
    if whole and len(data) - end > _MAX_END_PADDING:
        raise ValueError("longer than its type")
    return record


class _Run(NamedTuple):
    """Neighbouring numbers, and the string or sequence after them, whose count joins them."""

    numbers: list[Field]
    counted: Field | None

    def layouts(self) -> list[struct.Struct]:
        """One for each value of the run's offset modulo 8, on which its padding depends."""
        codes = [_CODES[field.kind] for field in self.numbers] + ["I"] * bool(self.counted)
        layouts = []
        for offset in range(8):
            text, at = "<", offset - len(_HEADER)
            for code in codes:
                size = struct.calcsize("<" + code)
                text += "x" * (-at % size) + code
                at += -at % size + size
            layouts.append(struct.Struct(text))
        return layouts


def _runs(record_class: type, version: int) -> Iterator[_Run]:
    numbers: list[Field] = []
    for field in _leaves(record_class, version):
        if field.kind in _CODES:
            numbers.append(field)
        else:
            yield _Run(numbers, field)
            numbers = []
    if numbers:
        yield _Run(numbers, None)


def _leaves(record_class: type, version: int, prefix: str = "") -> Iterator[Field]:
    """The fields in wire order, with nested records opened and their names dotted."""
    for field in fields_of(record_class, version):
        if field.kind is Kind.RECORD:
            yield from _leaves(field.inner, version, f"{prefix}{field.name}.")
        else:
            yield field._replace(name=prefix + field.name)


class _Function:
    """The source of a function, which is made of our own field names alone."""

    def __init__(self, arguments: str) -> None:
        self.lines = [f"def run({arguments}):"]
        self._scope: dict[str, Any] = {
            "FLOAT": np.dtype("<f8"),
            "PADDING": _PADDING,
            "asarray": np.asarray,
            "frombuffer": np.frombuffer,
            "pack": struct.pack,
            "unpack_from": struct.unpack_from,
            "new": object.__new__,
            "put": object.__setattr__,
        }

    def known(self, value: object) -> str:
        """A name by which the lines can use this value."""
        self._scope[name := f"known_{len(self._scope)}"] = value
        return name

    def compiled(self) -> Any:
        exec("\n    ".join(self.lines), self._scope)
        return self._scope["run"]


@cache
def _writer(record_class: type) -> _Write:
    write = _Function("record, out")
    for run in _runs(record_class, FORMAT_VERSION):
        values = [f"record.{field.name}" for field in run.numbers]
        if counted := run.counted:
            as_bytes = ".encode('utf-8', 'replace') + b'\\0'" if counted.kind is Kind.STRING else ""
            write.lines += [f"items = record.{counted.name}{as_bytes}", "count = len(items)"]
            values += ["count"]
        packs = write.known([layout.pack for layout in run.layouts()])
        write.lines += [f"out += {packs}[len(out) & 7]({', '.join(values)})"]
        if counted:
            inner = counted.inner and write.known(_writer(counted.inner))
            write.lines += [_WRITE[counted.kind].format(inner=inner)]
    return cast(_Write, write.compiled())


def _write_odometry(fix: Fix, out: bytearray) -> None:
    out += _STAMP.pack(*split_stamp(fix.stamp_s))
    out += _frames(fix.frame)
    out += _POSE_AND_TWIST.pack(fix.x_m, fix.y_m, *quaternion_of(fix.heading_rad), fix.speed_mps)


@lru_cache(maxsize=16)
def _frames(frame: str) -> bytes:
    """What lies between an odometry message's stamp and its pose."""
    out = b""
    for name in (frame, ODOMETRY_CHILD_FRAME):
        raw = name.encode(errors="replace") + b"\0"
        out += _PADDING[-len(out) & 3] + _COUNT.pack(len(raw)) + raw
    return out + _PADDING[-len(out) & 7]


@cache
def _reader(record_class: type, version: int) -> _Read:
    read = _Function("data, at")
    for run in _runs(record_class, version):
        names = [_variable(field.name) for field in run.numbers] + ["count"] * bool(run.counted)
        layouts = read.known([(layout.unpack_from, layout.size) for layout in run.layouts()])
        read.lines += [f"unpack, size = {layouts}[at & 7]"]
        read.lines += [f"{', '.join(names)}, = unpack(data, at)", "at += size"]
        if counted := run.counted:
            inner = counted.inner and read.known(_reader(counted.inner, version))
            value = _variable(counted.name)
            read.lines += [line.format(value=value, inner=inner) for line in _READ[counted.kind]]
    read.lines += [*_assembly(record_class, version, "", read.known), f"return {_variable('')}, at"]
    return cast(_Read, read.compiled())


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
