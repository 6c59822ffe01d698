"""What the readers of MCAP and sqlite3 files have in common.

They are ours because the libraries give up at the first damage, or need the index that a killed
recorder never wrote, and the bag of a run that went wrong is the one that people need.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

MAX_BLOCK_BYTES = 256 * 2**20
"""The largest chunk or message that is read. Recorders write chunks of about 1 MB."""


class Topic(NamedTuple):
    name: str
    type: str
    definition: str = ""  # in `.msg` form; empty if the bag has none
    file: str = ""  # the label of the file that holds it


Message = tuple[int, Topic, bytes]
"""Log time in nanoseconds, topic, and serialized data."""

Wanted = Callable[[Topic], bool]


class StorageFile(ABC):
    """One file of a bag. Its attributes describe it once `messages` has run to its end."""

    def __init__(self, path: Path, label: str) -> None:
        self.path = path
        self.label = label  # the name that the user knows; `path` may be a temporary copy
        self.topics: dict[str, str] = {}  # name to type
        self.read: Counter[str] = Counter()  # messages by topic, wanted or not
        self.declared: Counter[str] | None = None  # what its own index says that it holds
        self.problems: dict[str, None] = {}  # an ordered set: each pass finds the same ones

    @abstractmethod
    def messages(self, wanted: Wanted) -> Iterator[Message]:
        """The readable messages of the wanted topics, in the order of writing."""

    def report(self, problem: str) -> None:
        self.problems[f"{self.label}: {problem}"] = None


def printable(text: str, limit: int = 120) -> str:
    """A name from a bag, made safe for one line of a terminal."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:limit])
    return shown if len(text) <= limit else shown + "..."


def listing(items: list[str], limit: int = 8) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more
