"""Reads an MCAP file from front to back, and goes on past damage."""

from __future__ import annotations

import io
import re
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import IO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Schema, Statistics

from hrcs_analysis.bags.compression import expanded
from hrcs_analysis.bags.storage import (
    MAX_BLOCK_BYTES,
    Message,
    StorageFile,
    Topic,
    Wanted,
    listing,
)

MCAP_MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # size when expanded, its CRC, length of the codec's name
_FOOTER = struct.Struct("<BQQ8xI8s")  # opcode, length, start of the summary, its CRC, magic
# Its groups are a chunk's fields up to its data, its length, and its data's length.
_CHUNK_START = re.compile(
    rb"\x06(?=((.{4})\0{4}.{20}\0{4}.{4}(?:\x04\0{3}zstd|\x03\0{3}lz4|\0{4})(.{4})\0{4}))",
    re.DOTALL,
)
_SEARCH_BYTES = 2**20
_SEARCH_OVERLAP = 64  # longer than a match
_MALFORMED = (struct.error, ValueError, McapError)
_CONTENT = (Opcode.CHUNK, Opcode.MESSAGE, Opcode.SCHEMA, Opcode.CHANNEL)
_LAST_STANDARD_OPCODE = max(Opcode)
_FIRST_PRIVATE_OPCODE = 0x80


class McapFile(StorageFile):
    def messages(self, wanted: Wanted) -> Iterator[Message]:
        with self.path.open("rb") as file:
            yield from _Pass(self, file, wanted).messages()


class _Pass:
    """One reading of the file. Several can be under way at once."""

    def __init__(self, storage: McapFile, file: IO[bytes], wanted: Wanted) -> None:
        self._storage = storage
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._wanted = wanted
        self._schemas: dict[int, Schema] = {}
        self._topics: dict[int, Topic] = {}
        self._selected: dict[int, Topic] = {}
        self._counts: dict[int, int] = defaultdict(int)  # quicker to add to than a Counter
        self._damaged_at: list[int] = []

    def messages(self) -> Iterator[Message]:
        summary_at = self._read_summary()
        end = summary_at or self._size
        at, closed = len(MCAP_MAGIC), bool(summary_at)
        chunk_at = 0
        while at + _RECORD.size <= end:
            opcode, length = _RECORD.unpack(self._read(at, _RECORD.size))
            body_at = at + _RECORD.size
            if opcode == Opcode.DATA_END and length == 4:
                closed = True
                break
            known = 0 < opcode <= _LAST_STANDARD_OPCODE or opcode >= _FIRST_PRIVATE_OPCODE
            sound = known and body_at + length <= end
            if opcode == Opcode.CHUNK:
                chunk_at = at
            if opcode in _CONTENT:
                body = self._read(body_at, min(length, MAX_BLOCK_BYTES, end - body_at))
                try:
                    yield from self._content(opcode, body, whole=len(body) == length)
                except _MALFORMED:
                    sound = False
            if sound:
                at = body_at + length
                continue
            # A damaged length, here or since the last chunk, may have led past sound chunks.
            following = self._next_chunk(chunk_at + 1, end)
            chunk_at = following
            if following < end or closed or (known and body_at + length <= end):
                self._damaged_at.append(min(at, following))
            at = following
        self._conclude(closed, indexed=summary_at is not None)

    def _read(self, at: int, count: int) -> bytes:
        self._file.seek(at)
        return self._file.read(count)

    def _read_summary(self) -> int | None:
        """Learns the topics and their counts from the end of the file.

        Gives the summary's offset: 0 if the file was written without one, None if it is lost.
        """
        footer_at = self._size - _FOOTER.size
        if footer_at < len(MCAP_MAGIC):
            return None
        opcode, _, start, crc, magic = _FOOTER.unpack(self._read(footer_at, _FOOTER.size))
        if (opcode, magic) != (Opcode.FOOTER, MCAP_MAGIC):
            return None
        if not start:
            return 0
        if not 0 <= footer_at - start <= MAX_BLOCK_BYTES:
            return None
        summary = self._read(start, self._size - start - 4 - len(MCAP_MAGIC))  # up to the CRC
        if crc and zlib.crc32(summary) != crc:
            return None
        try:
            counts = None
            for opcode, at, end in _records(summary[: footer_at - start]):
                if opcode == Opcode.STATISTICS:
                    counts = Statistics.read(_stream(summary[at:end])).channel_message_counts
                elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                    self._declare(opcode, summary[at:end])
        except _MALFORMED:
            return None
        if counts and self._topics:
            self._storage.declared = self._by_name(counts)
        return int(start)

    def _content(self, opcode: int, body: bytes, whole: bool) -> Iterator[Message]:
        if opcode == Opcode.CHUNK:
            data = _chunk_data(body, whole)
            spans = _records(data)
        else:
            data, spans = body, iter([(opcode, 0, len(body))] if whole else [])
        counts, selected, message = self._counts, self._selected, int(Opcode.MESSAGE)
        for opcode, at, end in spans:
            if opcode == message:
                channel_id, time_ns = _MESSAGE.unpack_from(data, at)
                counts[channel_id] += 1
                if channel_id in selected:
                    yield time_ns, selected[channel_id], data[at + _MESSAGE.size : end]
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                self._declare(opcode, data[at:end])
            elif opcode < _FIRST_PRIVATE_OPCODE:
                raise ValueError("no such record belongs in a chunk")

    def _declare(self, opcode: int, body: bytes) -> None:
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(_stream(body))
            self._schemas.setdefault(schema.id, schema)
            return
        channel = Channel.read(_stream(body))
        if channel.id in self._topics:
            return
        topic = Topic(channel.topic, "unknown type")
        if known := self._schemas.get(channel.schema_id):
            text = known.data.decode(errors="replace") if known.encoding == "ros2msg" else ""
            topic = Topic(channel.topic, known.name, text, self._storage.label)
        self._topics[channel.id] = topic
        self._storage.topics[topic.name] = topic.type
        if self._wanted(topic):
            self._selected[channel.id] = topic

    def _next_chunk(self, at: int, end: int) -> int:
        while at < end:
            for found in _CHUNK_START.finditer(self._read(at, _SEARCH_BYTES + _SEARCH_OVERLAP)):
                length, stored = (int.from_bytes(found[group], "little") for group in (2, 3))
                if length == len(found[1]) - 8 + stored:
                    return min(at + found.start(), end)
            at += _SEARCH_BYTES
        return end

    def _by_name(self, counts: dict[int, int]) -> Counter[str]:
        named: Counter[str] = Counter()
        for channel_id, count in counts.items():
            if channel_id in self._topics:
                named[self._topics[channel_id].name] += count
        return named

    def _conclude(self, closed: bool, indexed: bool) -> None:
        storage = self._storage
        storage.read = self._by_name(self._counts)
        if self._damaged_at:
            places = listing([str(at) for at in self._damaged_at])
            storage.report(f"damaged at byte {places}; the messages there are lost")
        if not closed:
            storage.report(f"cut off after {self._size} bytes; read as far as it goes")
        elif not indexed:
            storage.report("its index is damaged or cut off, so its counts cannot be checked")
        if orphans := sum(self._counts.values()) - storage.read.total():
            storage.report(f"{orphans} messages belong to topics whose names are lost")


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The opcode, start and end of each record's body."""
    at, size = 0, len(data)
    while at < size:
        opcode, length = _RECORD.unpack_from(data, at)
        start = at + _RECORD.size
        at = start + length
        if at > size:
            raise ValueError("a record runs past the end of its chunk")
        yield opcode, start, at


def _chunk_data(body: bytes, whole: bool) -> bytes:
    """A chunk's records. Of one that was cut off, as many bytes as are left."""
    size, crc, name_length = _CHUNK.unpack_from(body)
    data_at = _CHUNK.size + name_length + 8
    codec = body[_CHUNK.size : data_at - 8].decode()
    (stored,) = struct.unpack_from("<Q", body, data_at - 8)
    data = body[data_at : data_at + stored]
    if codec not in ("", "zstd", "lz4"):
        raise ValueError("unknown compression")
    torn = not whole and len(data) < stored
    if codec:
        data = expanded(codec, data, min(size, MAX_BLOCK_BYTES))
    emptied = not stored and len(body) > data_at  # as when its fields are overwritten with zeros
    if not torn and (emptied or len(data) != size or (crc and zlib.crc32(data) != crc)):
        raise ValueError("a chunk fails its check")
    return data
