"""Which format a message was recorded in. Nodes of different releases may share one bag."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from hrcs_analysis.bags.bag import Bag
from hrcs_analysis.bags.compression import ZSTD_MAGIC, expanded
from hrcs_analysis.bags.storage import Topic
from hrcs_core.message_fields import FORMAT_VERSION, type_name
from hrcs_core.recording.cdr import decode
from hrcs_core.recording.definitions import schema_of
from hrcs_core.records import Announcement, Receipt, RosterUpdate, RunInfo
from hrcs_core.seal import message_in

MAX_MESSAGE_BYTES = 64 * 2**20  # a full roster is under 2 MB
_OF_THE_LINK = (Announcement, Receipt, RosterUpdate)


def plain_bytes(data: bytes) -> bytes:
    """A message without the compression of rosbag2's `message` mode. No CDR starts as that does."""
    return expanded("zstd", data, MAX_MESSAGE_BYTES) if data.startswith(ZSTD_MAGIC) else data


def stated_format(info: bytes) -> int | None:
    """The first field of a `RunInfo`. A later format may change all the others."""
    return int.from_bytes(info[4:8], "little") if info[:2] == b"\x00\x01" else None


class Decoder:
    """Decodes by a topic's stored definition, else by the formats that its bag's nodes state.

    Where that leaves a choice, the message's length decides: each format has to use all of it.
    """

    def __init__(self, bags: Sequence[Bag]) -> None:
        self._bag_of = {file.label: bag for bag in bags for file in bag.files}
        self._stated: dict[str, set[int | None]] = {}
        self._formats: dict[Topic, Sequence[int]] = {}

    def decode(self, topic: Topic, data: bytes, kind: type) -> Any:
        """The record, or a `ValueError`."""
        formats = self._formats.get(topic)
        if formats is None:
            formats = self._formats[topic] = self._formats_of(topic, kind)
        if len(formats) == 1:
            return decode(data, kind, formats[0], whole=True)
        if not formats:
            raise ValueError(f"the bag's {topic.type} has other fields than any release's")
        if kind in _OF_THE_LINK:
            data = message_in(data)  # `ros2 bag record` keeps the seal
        for version in formats[:-1]:
            with suppress(ValueError):
                return decode(data, kind, version, whole=True)
        return decode(data, kind, formats[-1], whole=True)

    def _formats_of(self, topic: Topic, kind: type) -> Sequence[int]:
        formats = _defined_formats(topic.definition, kind)
        if len({schema_of(kind, version) for version in formats}) < 2:
            return formats[:1]
        stated = self._stated_in(self._bag_of[topic.file])
        return [version for version in formats if version in stated] or formats

    def _stated_in(self, bag: Bag) -> set[int | None]:
        if bag.label not in self._stated:
            stated = self._stated[bag.label] = set()
            for file in bag.files:
                for _, _, data in file.messages(lambda topic: topic.type == type_name(RunInfo)):
                    with suppress(ValueError):
                        stated.add(stated_format(plain_bytes(data)))
        return self._stated[bag.label]


@lru_cache(maxsize=64)
def _defined_formats(definition: str, kind: type) -> tuple[int, ...]:
    """The formats, newest first, that agree with as much of a definition as was stored."""
    stored = _field_types(definition)
    return tuple(
        version
        for version in range(FORMAT_VERSION, 0, -1)
        if all(
            not stored.get(part) or stored[part] == types
            for part, types in _field_types(schema_of(kind, version)[1]).items()
        )
    )


def _field_types(definition: str) -> dict[str, list[str]]:
    """For each message in a definition, the types of its fields. The first has no name."""
    parts: dict[str, list[str]] = {"": []}
    current = parts[""]
    for line in definition.splitlines():
        text = line.partition("#")[0].strip()
        if text.startswith("MSG:"):
            current = parts[text.rpartition("/")[2]] = []
        elif text and "=" not in text.replace("<=", ""):
            current.append(text.split()[0].rpartition("/")[2])
    return parts
