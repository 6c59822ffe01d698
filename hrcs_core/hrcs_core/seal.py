"""What follows each message on the radio: its format and, with a site key, its proof of origin.

    message, filled to 4 bytes | session (4) | stamp (8) | tag (16) | "HR" | "S" or "P" | format (1)

The first three parts after the message are there only when it is sealed ("S", not "P" for plain).
ROS ignores bytes after a message's last field, so any tool still reads it. Every later format must
keep the last four bytes, by which releases tell each other apart.

The tag is HMAC-SHA-256, cut short, of the topic's name and all the other bytes. So a message cannot
be made, changed or moved to another topic without the key. A copy of a true message is known by its
stamp, which must be recent, later than the receiver's start, and later than the last one of its
session. Stamps are on the wall clock even under simulated time, since that repeats.
"""

from __future__ import annotations

import hmac
import os
import secrets
import stat
import struct
import time
from collections.abc import Callable
from enum import Enum
from pathlib import Path

from hrcs_core.errors import InputError
from hrcs_core.message_fields import FORMAT_VERSION

_HEAD = struct.Struct("<4sq")  # the session, and the stamp in nanoseconds
_TAG_BYTES = 16
_MARK_BYTES = 4
_SEALED, _PLAIN = b"HRS", b"HRP"
SEAL_BYTES = _HEAD.size + _TAG_BYTES + _MARK_BYTES

_MOST_SESSIONS = 4096
_KEY_BYTES = range(32, 4097)
_HOW_TO_MAKE_A_KEY = (
    "make one with: (umask 077; python3 -c 'import secrets; print(secrets.token_hex())' > site.key)"
)


class Flaw(Enum):
    """Why a message is dropped. Each is counted under its name, and its text is about a sender."""

    UNSEALED = "it has no site key, but this node has one"
    SEALED = "it has a site key, but this node has none"
    FORGED = "it has another site key, or its messages are forged or altered"
    REPLAYED = "its messages are replayed"
    STALE = "its clock disagrees with this node's, or its messages are replayed"
    BEFORE_START = "it sent this before this node had started"
    OTHER_RELEASE = "it runs another release"
    UNDECODABLE = "its messages cannot be read"


class DroppedError(ValueError):
    """A message that must not be acted on."""

    def __init__(self, flaw: Flaw, text: str = "") -> None:
        super().__init__(text or flaw.value)
        self.flaw = flaw


def read_key(path: Path) -> bytes:
    """The key in a file. No error quotes it."""
    try:
        with open(path, "rb") as file:
            mode, key = os.fstat(file.fileno()).st_mode, file.read(_KEY_BYTES.stop)
    except OSError as error:
        cause = f"cannot be read: {error.strerror}; copy the site's, or {_HOW_TO_MAKE_A_KEY}"
        raise InputError(f"{path}: the site key {cause}") from None
    if mode & (stat.S_IROTH | stat.S_IWOTH):
        raise InputError(f"{path}: any user can read or change this site key; run chmod 600 on it")
    if key.isascii() and len(key) in _KEY_BYTES:  # an editor may add a line end
        key = key.strip()
    if len(key) not in _KEY_BYTES:
        sizes = f"{_KEY_BYTES.start} to {_KEY_BYTES.stop - 1} bytes"
        raise InputError(f"{path}: a site key has {sizes}, and this has not; {_HOW_TO_MAKE_A_KEY}")
    return key


def format_of(data: bytes) -> int | None:
    """The format that a message is marked with. Release 0.1.0 and other programs mark none."""
    return data[-1] if data[-_MARK_BYTES:-1] in (_SEALED, _PLAIN) else None


def message_in(data: bytes) -> bytes:
    """The message alone, unchecked."""
    if format_of(data) is None:
        return data
    return data[: -SEAL_BYTES if data[-_MARK_BYTES:-1] == _SEALED else -_MARK_BYTES]


class Seal:
    """One node's sealing and checking. Without a `key` it only marks and checks the format.

    A message may be `max_age_s` old, and clocks may disagree by `clock_slack_s`.
    """

    def __init__(
        self,
        key: bytes | None,
        max_age_s: float = 0.0,
        clock_slack_s: float = 0.0,
        wall_ns: Callable[[], int] = time.time_ns,
        steady_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._key = key
        self._max_age_s, self._slack_s = max_age_s + clock_slack_s, clock_slack_s
        self._wall_ns, self._steady_s = wall_ns, steady_s
        self._started_s = steady_s()
        self._session, self._sent_ns = b"", 2**63
        self._newest_ns: dict[tuple[str, bytes], int] = {}  # the longest unheard first

    def close(self, topic: str, message: bytes) -> bytes:
        """What to send."""
        message += bytes(-len(message) % 4)  # or DDS would fill up after the mark
        if self._key is None:
            return message + _PLAIN + bytes([FORMAT_VERSION])
        now_ns = self._wall_ns()
        if now_ns <= self._sent_ns:  # stamps rise within a session, even if the clock steps back
            self._session = secrets.token_bytes(4)
        self._sent_ns = now_ns
        signed, mark = (
            message + _HEAD.pack(self._session, now_ns),
            _SEALED + bytes([FORMAT_VERSION]),
        )
        return signed + _tag(self._key, topic, signed + mark) + mark

    def open(self, topic: str, data: bytes) -> bytes:
        """The message in what came, or a `DroppedError`. Each sealed one opens only once."""
        if format_of(data) not in (None, FORMAT_VERSION):
            raise DroppedError(Flaw.OTHER_RELEASE)
        sealed = data[-_MARK_BYTES:-1] == _SEALED
        if sealed != (self._key is not None):
            raise DroppedError(Flaw.SEALED if sealed else Flaw.UNSEALED)
        if self._key is not None:
            end = -_TAG_BYTES - _MARK_BYTES
            signed, tag, mark = data[:end], data[end:-_MARK_BYTES], data[-_MARK_BYTES:]
            if not hmac.compare_digest(tag, _tag(self._key, topic, signed + mark)):
                raise DroppedError(Flaw.FORGED)
            self._use_up(topic, *_HEAD.unpack(signed[-_HEAD.size :]))
        return message_in(data)

    def _use_up(self, topic: str, session: bytes, stamp_ns: int) -> None:
        if stamp_ns <= self._newest_ns.get((topic, session), -1):
            raise DroppedError(Flaw.REPLAYED)
        age_s = (self._wall_ns() - stamp_ns) / 1e9
        if abs(age_s) > self._max_age_s:
            raise DroppedError(Flaw.STALE)
        # An earlier run of this node may have taken it. Uptime still holds if the clock is set.
        if age_s + self._slack_s > self._steady_s() - self._started_s:
            raise DroppedError(Flaw.BEFORE_START)
        self._newest_ns.pop((topic, session), None)
        self._newest_ns[topic, session] = stamp_ns
        if len(self._newest_ns) > _MOST_SESSIONS:
            del self._newest_ns[next(iter(self._newest_ns))]


def _tag(key: bytes, topic: str, data: bytes) -> bytes:
    return hmac.digest(key, topic.encode() + b"\0" + data, "sha256")[:_TAG_BYTES]
