"""Text files, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from hrcs_core.errors import InputError

MAX_FILE_BYTES = 64 * 2**20

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def read_text(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with `\\n` line ends and no byte-order mark."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    return decode(data, str(path))


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and anything else as Windows-1252.

    Every name and number that HRCS reads is ASCII, which all Windows code pages share, so taking
    one for another can garble only comments and titles.
    """
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{source}: a workbook or archive, not text; save it as CSV")
    encoding = _wide_or_marked(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source}: byte {error.start}: not valid {error.encoding}; save it again as UTF-8"
            ) from None
        text = data.decode("cp1252", errors="replace")
    # DOS tools end a file with Ctrl-Z, and joined files have marks in the middle.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    text = re.sub("\r\r?\n|\r", "\n", text)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{source}: line {line}: binary data, not text")
    return text


def _wide_or_marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly ASCII text in UTF-16 has a zero in every other byte.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
