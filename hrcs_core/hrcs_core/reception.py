"""Reading a message of the radio, which a node of another release may have sent.

Fields that a format adds to a nested message shift all that follow, so bytes of one format can pass
for another's. A message is taken only if this format uses up all its bytes, and no other does.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, TypeVar

from hrcs_core import __version__
from hrcs_core.message_fields import FORMAT_VERSION
from hrcs_core.recording import cdr
from hrcs_core.records import MAX_NAME_LENGTH, Announcement, Roster
from hrcs_core.seal import DroppedError, Flaw, Seal, format_of

Record = TypeVar("Record")

_OF_FORMAT_1 = (Announcement, Roster)
_FIRST_TEXT_AT = 8  # after the header of CDR, and the text's length


def read(seal: Seal, topic: str, data: bytes, kind: type[Record]) -> Record:
    """The record that came on this topic, or a `DroppedError`."""
    marked = format_of(data)
    if marked is None and in_format_1(data, kind) is not None:
        raise DroppedError(Flaw.OTHER_RELEASE, other_release(1))
    if marked not in (None, FORMAT_VERSION):
        raise DroppedError(Flaw.OTHER_RELEASE, other_release(marked))
    message = seal.open(topic, data)
    try:
        return cdr.decode(message, kind, whole=True)
    except ValueError:
        raise DroppedError(Flaw.UNDECODABLE) from None


def in_format_1(data: bytes, kind: type) -> Any | None:
    """The record, if release 0.1.0 could have sent these bytes."""
    if kind in _OF_FORMAT_1:
        with suppress(ValueError):
            return cdr.decode(data, kind, 1, whole=True)
    return None


def other_release(format_version: int) -> str:
    """Why a node of that format is refused."""
    theirs = "release 0.1.0" if format_version == 1 else "another release"
    return (
        f"it runs {theirs}, with message format {format_version}, "
        f"but this node runs {__version__}, with format {FORMAT_VERSION}"
    )


def claimed_sender(data: bytes) -> str:
    """The vehicle id with which an announcement or a receipt of any format starts. Unchecked."""
    text = data[_FIRST_TEXT_AT : _FIRST_TEXT_AT + MAX_NAME_LENGTH].partition(b"\0")[0]
    return text.decode(errors="replace")
