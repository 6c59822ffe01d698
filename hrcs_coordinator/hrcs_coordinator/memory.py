"""What a coordinator keeps across its restart: the last roster that it had to store.

The file is a header (a mark, the format's version and a CRC-32), then the roster as a message.
"""

from __future__ import annotations

import os
import struct
import tempfile
import zlib
from pathlib import Path
from urllib.parse import quote

from hrcs_core.errors import InputError
from hrcs_core.message_fields import FORMAT_VERSION
from hrcs_core.recording import cdr
from hrcs_core.records import Roster

_MARK = b"HRCS roster\n"
_HEADER = struct.Struct(f"<{len(_MARK)}sII")
_ADVICE = (
    "It may have listed a silent car, or a latched stop. See that no car stands in the zone and "
    "that the cars may move, then delete it"
)


def default_path(site: str, namespace: str) -> Path:
    """A file under `ROS_HOME` for each site, DDS domain and namespace."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    parts = (site, os.environ.get("ROS_DOMAIN_ID") or "0", namespace.strip("/"))
    return home / "hrcs" / (quote("-".join(filter(None, parts)), safe="") + ".roster")


class Memory:
    """The roster, in the file at `path`. With no path it lasts as long as this object does."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._roster: Roster | None = None

    def recall(self, site: str) -> Roster | None:
        """The stored roster, or None if there never was one. Any doubt is an `InputError`."""
        if self.path is None:
            return self._roster
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()  # fail now, not with cars about
            roster = _decode(self.path.read_bytes()) if os.path.lexists(self.path) else None
        except OSError as error:
            raise InputError(
                f"{self.path}: the coordinator cannot keep its memory here: {error.strerror}; "
                "mend that, or name another file with --memory"
            ) from None
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None
        if roster is not None and roster.site != site:
            raise InputError(f"{self.path}: the memory of a site with other settings. {_ADVICE}")
        return roster

    def store(self, roster: Roster) -> None:
        """Return once the roster would survive a power cut, or raise `OSError`."""
        self._roster = roster
        if self.path is None:
            return
        message = cdr.encode(roster)
        draft = self.path.with_name(f"{self.path.name}.new")
        with draft.open("wb") as file:
            file.write(_HEADER.pack(_MARK, FORMAT_VERSION, zlib.crc32(message)) + message)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # or the new name could be lost, and the old roster come back
        finally:
            os.close(folder)


def _decode(data: bytes) -> Roster:
    if len(data) < _HEADER.size or not data.startswith(_MARK):
        raise ValueError(f"not a coordinator's memory, or a damaged one. {_ADVICE}")
    _, version, checksum = _HEADER.unpack_from(data)
    message = data[_HEADER.size :]
    if zlib.crc32(message) != checksum or version < 2:  # format 1 had no memory
        raise ValueError(f"the coordinator's memory is damaged. {_ADVICE}")
    if version > FORMAT_VERSION:
        raise ValueError(f"a later release of HRCS wrote this memory. {_ADVICE}")
    return cdr.decode(message, Roster, version)
