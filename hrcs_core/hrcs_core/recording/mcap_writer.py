"""Writes an MCAP file with compressed chunks, indexes and checksums.

The `mcap` library's writer makes a dozen calls for each message, which was a tenth of a whole
simulation. So messages and their indexes are packed here, and all other records by the library. A
test holds the file to the one that its writer makes, byte for byte.
"""

from __future__ import annotations

import struct
import zlib
from collections import Counter
from collections.abc import Iterable
from typing import IO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
CHUNK_BYTES = 2**20

_MESSAGE = struct.Struct("<BQH4xQQ")  # opcode, length, channel, log time, publish time
_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_MESSAGE_FIELDS = _MESSAGE.size - 9  # the length counts from its own end
_INDEX = struct.Struct("<BQHI")  # opcode, length, channel, length of its times and offsets
_FOOTER = struct.Struct("<BQQQ")  # opcode, length, start of the summary and of its offsets


class McapWriter:
    """The caller opens and closes the file. What has been flushed is readable without `finish`."""

    def __init__(self, file: IO[bytes], profile: str, library: str) -> None:
        self.counts: Counter[int] = Counter()  # of the flushed messages, by channel
        self._file = file
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._chunks: list[records.ChunkIndex] = []
        self._metadata: list[records.MetadataIndex] = []
        self._chunk = bytearray()
        self._index: dict[int, list[int]] = {}  # for each channel: time, offset, time, offset, ...
        self._compressor = zstandard.ZstdCompressor()
        file.write(MAGIC + _packed([records.Header(profile, library)]))
        file.flush()

    @property
    def span_ns(self) -> tuple[int, int]:
        """The earliest and the latest time of a flushed message."""
        return (
            min((chunk.message_start_time for chunk in self._chunks), default=0),
            max((chunk.message_end_time for chunk in self._chunks), default=0),
        )

    def add_schema(self, name: str, encoding: str, data: bytes) -> int:
        schema = records.Schema(id=len(self._schemas) + 1, name=name, encoding=encoding, data=data)
        self._schemas.append(schema)
        self._chunk += _packed([schema])
        return schema.id

    def add_channel(self, topic: str, encoding: str, schema: int, metadata: dict[str, str]) -> int:
        channel = records.Channel(
            id=len(self._channels) + 1,
            topic=topic,
            message_encoding=encoding,
            schema_id=schema,
            metadata=metadata,
        )
        self._channels.append(channel)
        self._chunk += _packed([channel])
        return channel.id

    def add_message(self, channel: int, time_ns: int, data: bytes) -> None:
        chunk, length = self._chunk, _MESSAGE_FIELDS + len(data)
        at = len(chunk)
        chunk += _MESSAGE.pack(_MESSAGE_OPCODE, length, channel, time_ns, time_ns) + data
        self._index.setdefault(channel, []).extend((time_ns, at))
        if len(chunk) > CHUNK_BYTES:
            self.flush()

    def add_metadata(self, name: str, values: dict[str, str]) -> None:
        data = _packed([records.Metadata(name=name, metadata=values)])
        at = self._file.tell()
        self._metadata.append(records.MetadataIndex(offset=at, length=len(data), name=name))
        self._file.write(data)

    def flush(self) -> None:
        """End the chunk, and hand it to the operating system."""
        if not self._index:
            return
        plain, index, self._chunk, self._index = self._chunk, self._index, bytearray(), {}
        chunk = records.Chunk(
            compression="zstd",
            data=self._compressor.compress(plain),
            message_start_time=min(min(entries[::2]) for entries in index.values()),
            message_end_time=max(max(entries[::2]) for entries in index.values()),
            uncompressed_crc=zlib.crc32(plain),
            uncompressed_size=len(plain),
        )
        at, data, indexes, offsets = self._file.tell(), _packed([chunk]), bytearray(), {}
        for channel, entries in index.items():
            offsets[channel], size = at + len(data) + len(indexes), 8 * len(entries)
            indexes += _INDEX.pack(Opcode.MESSAGE_INDEX, 6 + size, channel, size)
            indexes += struct.pack(f"<{len(entries)}Q", *entries)
            self.counts[channel] += len(entries) // 2
        self._file.write(data + indexes)
        self._file.flush()
        self._chunks.append(
            records.ChunkIndex(
                message_start_time=chunk.message_start_time,
                message_end_time=chunk.message_end_time,
                chunk_start_offset=at,
                chunk_length=len(data),
                message_index_offsets=offsets,
                message_index_length=len(indexes),
                compression=chunk.compression,
                compressed_size=len(chunk.data),
                uncompressed_size=len(plain),
            )
        )

    def finish(self) -> None:
        """Write the summary, by which readers find a topic or a time."""
        self.flush()
        self._file.write(_packed([records.DataEnd(0)]))
        groups: dict[Opcode, Iterable[records.McapRecord]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [self._statistics()],
            Opcode.CHUNK_INDEX: self._chunks,
            Opcode.ATTACHMENT_INDEX: [],
            Opcode.METADATA_INDEX: self._metadata,
        }
        start, summary, offsets = self._file.tell(), b"", []
        for opcode, group in groups.items():
            data, at = _packed(group), start + len(summary)
            offsets.append(
                records.SummaryOffset(group_opcode=opcode, group_start=at, group_length=len(data))
            )
            summary += data
        summary += _packed(offsets) + _FOOTER.pack(Opcode.FOOTER, 20, start, start + len(summary))
        self._file.write(summary + struct.pack("<I", zlib.crc32(summary)) + MAGIC)

    def _statistics(self) -> records.Statistics:
        first_ns, last_ns = self.span_ns
        return records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self.counts,
            chunk_count=len(self._chunks),
            message_count=self.counts.total(),
            message_start_time=first_ns,
            message_end_time=last_ns,
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )


def _packed(listed: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for record in listed:
        record.write(builder)
    return builder.end()
