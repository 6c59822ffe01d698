"""ROS 2 parameter files as a list of keys and untyped values, each with its line.

The file is read from PyYAML's events, not from a loaded tree. That keeps lines and repeated
keys, stops at a limit before any work is done, and leaves every scalar as text: YAML's own
guesses (`1e3` a string, `010` eight, `no` false) never apply.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

from hrcs_core.errors import InputError

MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 16
MAX_KEYS = 10_000
PARAMETERS = "ros__parameters"
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")
_LOADER: Any = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader


class Entry(NamedTuple):
    """A value for a key, and where it was written. `None` is a key with nothing after it."""

    key: str
    raw: object
    place: str

    @property
    def line(self) -> str:
        """The place without the file's name."""
        return self.place.rpartition(", ")[2]


@dataclass(frozen=True)
class Unreadable:
    """A value that is refused if it is ours. Another node's is not ours to judge."""

    cause: str


_AMBIGUOUS = Unreadable(
    "commas in this list are ambiguous; write decimals with a point, and a space after each comma"
)


def normal_key(key: str) -> str:
    """Lower case, no stray spaces, and `_` for a space or hyphen inside a word."""
    return ".".join(re.sub(r"[\s-]+", "_", part.strip()) for part in key.lower().split("."))


class _Reader:
    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._events: Iterator[Any] = iter(yaml.parse(text, Loader=_LOADER))
        self._ambiguous = False
        self.entries: list[Entry] = []

    def _place(self, event: Any) -> str:
        return f"{self._source}, line {event.start_mark.line + 1}"

    def _next(self, depth: int) -> Any:
        event = next(self._events)
        if isinstance(event, yaml.AliasEvent):
            raise InputError(f"{self._place(event)}: ROS 2 reads no aliases; write the value out")
        if depth > MAX_DEPTH:
            raise InputError(f"{self._place(event)}: nested more than {MAX_DEPTH} deep")
        if len(self.entries) > MAX_KEYS:
            raise InputError(f"{self._place(event)}: more than {MAX_KEYS} keys")
        return event

    def read(self) -> list[Entry]:
        seen = False
        while not isinstance(event := self._next(0), yaml.StreamEndEvent):
            if isinstance(event, yaml.MappingStartEvent):
                if seen:
                    raise InputError(f"{self._place(event)}: a second document; remove the ---")
                seen = True
                self._mapping("", 1)
            elif isinstance(event, yaml.SequenceStartEvent) or vars(event).get("value"):
                raise InputError(f"{self._place(event)}: expected settings, as `key: value`")
        return self.entries

    def _mapping(self, prefix: str, depth: int) -> None:
        while not isinstance(name := self._next(depth), yaml.MappingEndEvent):
            if not isinstance(name, yaml.ScalarEvent):
                raise InputError(f"{self._place(name)}: a key must be a word")
            key, before = prefix + normal_key(name.value), len(self.entries)
            event = self._next(depth)
            raw: object = None
            if isinstance(event, yaml.MappingStartEvent):
                self._mapping(key + ".", depth + 1)
            elif isinstance(event, yaml.SequenceStartEvent):
                self._ambiguous = False
                items = self._sequence(depth + 1)
                raw = _AMBIGUOUS if self._ambiguous else items
            elif event.style or event.value.lower() not in ("", "~", "null"):
                raw = event.value
            if len(self.entries) == before:
                self.entries.append(Entry(key, raw, self._place(name)))

    def _sequence(self, depth: int) -> list[object]:
        items: list[object] = []
        scalars = []
        while not isinstance(event := self._next(depth), yaml.SequenceEndEvent):
            if isinstance(event, yaml.MappingStartEvent):
                raise InputError(f"{self._place(event)}: a list cannot hold keys; remove the -")
            if isinstance(event, yaml.SequenceStartEvent):
                items.append(self._sequence(depth + 1))
            else:
                items.append(event.value)
                scalars.append(event)
        self._note_decimal_commas(scalars)
        return items

    def _note_decimal_commas(self, scalars: list[Any]) -> None:
        """`[1,5, 2,5]` is four numbers to YAML, and may be two to its writer."""
        if any(event.style or not re.fullmatch(r"[+-]?\d+", event.value) for event in scalars):
            return
        tight = [
            after.start_mark.index == before.end_mark.index + 1
            for before, after in zip(scalars, scalars[1:], strict=False)
        ]
        self._ambiguous |= any(tight) and not all(tight)


def _parse(text: str, source: str) -> list[Entry]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{source}: longer than {MAX_CHARACTERS} characters")
    text = text.removeprefix("\ufeff").replace("\N{NO-BREAK SPACE}", " ")
    try:
        return _Reader(text, source).read()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = any(re.match(r" *\t", row) for row in text.splitlines()[line : line + 1])
        cause = "indent with spaces, not tabs" if tabbed else " ".join(str(error.problem).split())
        raise InputError(f"{source}, line {line + 1}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{source}: not valid YAML: it holds a character that is not text"
        ) from None


def read_text_value(text: str, source: str) -> object:
    """What follows `KEY=` on a command line: a list in brackets, or else the text itself."""
    text = text.strip()
    if text.startswith("["):
        entries = _parse(f"value: {text}", source)
        if len(entries) == 1:
            return entries[0].raw
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return text


def read_sections(text: str, source: str) -> dict[str, list[Entry]]:
    """The entries under each node's name, which is empty in a file without sections."""
    sections: dict[str, list[Entry]] = {}
    for entry in _parse(text, source):
        name, key = _split_section(entry)
        if key is not None and not is_owned_by_ros(key):
            sections.setdefault(name, []).append(entry._replace(key=key))
    return sections


def is_owned_by_ros(key: str) -> bool:
    """Whether every ROS node has this parameter."""
    return key.partition(".")[0] in _OWNED_BY_ROS


def printable(key: str) -> str:
    """A key, safe for a one-line message."""
    return (key if key.isprintable() and key else repr(key))[:120]


def _split_section(entry: Entry) -> tuple[str, str | None]:
    """The node's name, and the key below `ros__parameters`, if there is one."""
    parts = entry.key.split(".")
    if PARAMETERS in parts:
        at = parts.index(PARAMETERS)
        name = "/".join(part.strip("/") for part in parts[:at])
        if at + 1 < len(parts):
            return name, ".".join(parts[at + 1 :])
        if entry.raw is None:
            return name, None
        raise InputError(f"{entry.place}: expected settings under {PARAMETERS}, as `key: value`")
    if parts[0].startswith("/") or difflib.get_close_matches(PARAMETERS, parts[:3], cutoff=0.85):
        raise InputError(f"{entry.place}: expected `{PARAMETERS}:` under the node's name")
    return "", entry.key
