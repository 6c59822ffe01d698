"""Decompression that keeps what it can of a torn stream, and is bounded by a limit."""

from __future__ import annotations

import io
from contextlib import suppress
from typing import IO, Any

import lz4.frame
import zstandard

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STEP_BYTES = 2**17  # one zstd block, so that damage costs little of what came before it


def expand(codec: str, source: IO[bytes], target: IO[bytes], limit: int) -> bool:
    """Copies `source`, decompressed, to `target`. False if damage or the limit ended it early."""
    reader: Any
    if codec == "zstd":
        reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
    else:
        reader = lz4.frame.LZ4FrameFile(source)
    try:
        while block := reader.read1(_STEP_BYTES):
            limit -= len(block)
            if limit < 0:
                return False
            target.write(block)
    except (zstandard.ZstdError, RuntimeError, EOFError):  # the last two are lz4's
        return False
    return True


def expanded(codec: str, data: bytes, limit: int) -> bytes:
    """As much of `data` as can be decompressed, up to `limit` bytes."""
    if codec == "zstd":
        # A sound chunk is one frame of just this size, and expands in a third of the time at once.
        with suppress(zstandard.ZstdError):
            if zstandard.frame_content_size(data) == limit > 0:
                return zstandard.ZstdDecompressor().decompress(data, allow_extra_data=False)
    target = io.BytesIO()
    expand(codec, io.BytesIO(data), target, limit)
    return target.getvalue()
