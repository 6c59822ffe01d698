"""Reads a rosbag2 sqlite3 file without changing it, and goes on past damaged pages."""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from hrcs_analysis.bags.storage import Message, StorageFile, Topic, Wanted, listing, printable

SQLITE_MAGIC = b"SQLite format 3\x00"
JOURNAL_SUFFIXES = ("-wal", "-journal")

# Python raises the second when SQLite's own message quotes a damaged name, and the third when a
# damaged cell claims to be huge.
_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError)
_LAST_ROW = 2**40
_PAGE_SIZE = slice(16, 18)  # in the file's header


def torn_bytes(path: Path) -> int:
    """How much the file holds of a last page that was cut off.

    SQLite fills such a page up with zeros, and reads its rows as if they were sound.
    """
    with path.open("rb") as file:
        stated = int.from_bytes(file.read(_PAGE_SIZE.stop)[_PAGE_SIZE], "big")
    page_bytes = 65536 if stated == 1 else stated
    return path.stat().st_size % page_bytes if page_bytes else 0


class SqliteFile(StorageFile):
    """A file with a journal beside it must be a copy, since SQLite then repairs it in place."""

    def messages(self, wanted: Wanted) -> Iterator[Message]:
        journaled = any(self.path.with_name(self.path.name + s).exists() for s in JOURNAL_SUFFIXES)
        uri = self.path.resolve().as_uri() + ("" if journaled else "?immutable=1")
        try:
            with closing(sqlite3.connect(uri, uri=True)) as database:
                database.text_factory = lambda raw: raw.decode(errors="replace")
                # Otherwise SQLite refuses all of a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                database.execute("PRAGMA cell_size_check = ON")
                yield from self._rows(database, self._topics(database), wanted)
        except _DAMAGE as error:
            self.report(f"its list of topics cannot be read ({printable(str(error))})")

    def _topics(self, database: sqlite3.Connection) -> dict[int, Topic]:
        tables = {row[0] for row in database.execute(_TABLES)}
        if not {"topics", "messages"} <= tables:
            raise sqlite3.DatabaseError("it has no tables of topics and messages")
        definitions = {}
        if "message_definitions" in tables:  # not before Iron
            with suppress(*_DAMAGE):
                definitions = dict(database.execute(_DEFINITIONS))
        topics = {
            key: Topic(str(name), str(type_name), str(definitions.get(type_name, "")), self.label)
            for key, name, type_name in database.execute("SELECT rowid, name, type FROM topics")
        }
        self.topics = {topic.name: topic.type for topic in topics.values()}
        return topics

    def _rows(
        self, database: sqlite3.Connection, topics: dict[int, Topic], wanted: Wanted
    ) -> Iterator[Message]:
        selected = {key for key, topic in topics.items() if wanted(topic)}
        query = _MESSAGES.format(",".join(str(int(key)) for key in selected))
        counts: Counter[str] = Counter()
        damaged_after: dict[int, None] = {}
        last = start = 0
        while start < _LAST_ROW:
            try:
                for row, key, time_ns, data in database.execute(query, (start,)):
                    if key not in topics or not isinstance(time_ns, int) or row <= last:
                        damaged_after[last] = None
                        continue
                    last = row if row < _LAST_ROW else last
                    counts[topics[key].name] += 1
                    if key in selected:
                        yield time_ns, topics[key], data if isinstance(data, bytes) else b""
                break
            except _DAMAGE:
                damaged_after[last] = None
                # Feel for the next sound page, in steps that grow with the distance.
                start = max(start, last)
                start += 1 + (start - last) // 16
        self.read = counts
        if damaged_after:
            places = listing([str(row) for row in damaged_after])
            self.report(f"damaged or cut off after message {places}; the messages there are lost")


_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table'"
_DEFINITIONS = (
    "SELECT topic_type, encoded_message_definition FROM message_definitions"
    " WHERE encoding = 'ros2msg'"
)
# The data of other topics, which may be images, is never fetched.
_MESSAGES = (
    "SELECT rowid, topic_id, timestamp, CASE WHEN topic_id IN ({}) THEN data END"
    " FROM messages WHERE rowid > ? ORDER BY rowid"
)
