"""From files and command lines to one list of entries, in which later ones win.

The order is: the site's file, the config, `--set`, and then ROS parameters as they were given.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hrcs_core.errors import InputError, one_of, shown
from hrcs_core.settings import document, schema
from hrcs_core.settings.document import Entry, normal_key, printable
from hrcs_core.settings.ownership import SITE_FILE, is_of_the_site
from hrcs_core.settings.sections import ParameterFile, Reader, stated_id
from hrcs_core.settings.values import RefusedError, read_value
from hrcs_core.shipped import config_folder
from hrcs_core.text import read_text

IMPORTED_FILES = (SITE_FILE, "junction.sumo_net")
"""Keys whose files become part of the settings as these are read."""

_PATHS = (*IMPORTED_FILES, "radio.trace")  # these start from the folder of the file that has them
_MAX_BYTES = 4 * document.MAX_CHARACTERS


def read_file(path: Path, shared: bool = False) -> ParameterFile:
    sections = document.read_sections(read_text(path, _MAX_BYTES), str(path))
    anchored = {
        name: [_anchored(entry, path.parent, shared) for entry in entries]
        for name, entries in sections.items()
    }
    return ParameterFile(str(path), anchored, shared)


def read_argument(text: str, flag: str = "--set") -> Entry:
    """`KEY=VALUE`, or ROS 2's `KEY:=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: {shown(text)} is not KEY=VALUE")
    return Entry(normal_key(key.removesuffix(":")), document.read_text_value(value, flag), flag)


def read_entry(entry: Entry) -> Any:
    """The checked value, or None for a heading with nothing under it."""
    try:
        member = schema.find(entry.key)
        if isinstance(entry.raw, document.Unreadable):
            raise RefusedError(entry.raw.cause)
        if isinstance(member, schema.Leaf):
            return read_value(entry.raw, member.kind, member.declaration)
        if entry.raw is not None:
            example = ("NAME." if member.named else "") + next(iter(schema.members(member.kind)))
            raise RefusedError(f"is a heading, over keys such as {entry.key}.{example}")
    except RefusedError as error:
        hint = f"no such setting; did you mean {SITE_FILE}, directly under {document.PARAMETERS}?"
        means_site = entry.key.rpartition(".")[2].startswith("sit") and "did you" in str(error)
        cause = hint if means_site else error
        raise InputError(f"{entry.place}: {printable(entry.key)}: {cause}") from None
    return None


def gather(
    config: ParameterFile | None,
    overrides: Sequence[str],
    parameters: Sequence[ParameterFile],
    reader: Reader,
) -> list[Entry]:
    """All that these sources hold for the reader, with the site's file in place of its name."""
    changes = [read_argument(text) for text in overrides]
    # An id that is given late must already choose among the sections of an earlier file.
    ids = [stated_id(changes), *(file.id_for(reader) for file in parameters)]
    reader = replace(reader, vehicle_id=next(filter(None, reversed(ids)), ""))
    layers = [config.entries_for(reader) if config else [], changes]
    reader = replace(reader, vehicle_id=reader.vehicle_id or stated_id(layers[0]))
    layers += [file.entries_for(reader) for file in parameters]
    return _with_the_site(layers)


def _with_the_site(layers: Sequence[Sequence[Entry]]) -> list[Entry]:
    """The last `site_file` replaces any site given before it. Later layers may still change it."""
    named = [
        (n, entry) for n, layer in enumerate(layers) for entry in layer if entry.key == SITE_FILE
    ]
    if not named:
        return [entry for layer in layers for entry in layer]
    at, reference = named[-1]
    path = _site_path(reference)
    site = read_file(path).entries_for(Reader(("coordinator",), is_car=False))
    for entry in site:
        if entry.key == SITE_FILE:
            raise InputError(f"{entry.place}: {SITE_FILE}: a site's file cannot name another")
    agreed = {entry.key: read_entry(entry) for entry in site}
    for entry in layers[at]:
        if is_of_the_site(entry.key) and entry.place != reference.place and entry.raw is not None:
            value, leaf = read_entry(entry), schema.find(entry.key)
            if isinstance(leaf, schema.Leaf) and value != agreed.get(entry.key, leaf.default):
                raise InputError(
                    f"{entry.place}: {entry.key}: differs from the site's, so the coordinator "
                    f"would refuse this car; set it in {path}"
                )
    return site + [
        entry
        for number, layer in enumerate(layers)
        for entry in layer
        if entry.key != SITE_FILE and not (number < at and is_of_the_site(entry.key))
    ]


def _site_path(reference: Entry) -> Path:
    """A missing `site.yaml` never falls back on the shipped example, whose lanes are made up."""
    if not isinstance(reference.raw, str) or not reference.raw.strip():
        raise InputError(f"{reference.place}: {SITE_FILE}: takes the path of the site's file")
    path = _path(reference.raw)
    if _exists(path):
        return path
    shipped = {file.stem: file for file in config_folder().glob("*.yaml")}
    if str(path) in shipped:
        return shipped[str(path)]
    hint = "" if path.suffix else f", and {one_of(path.name, sorted(shipped))}"
    raise InputError(f"{reference.place}: {SITE_FILE}: {printable(str(path))}: no such file{hint}")


def _anchored(entry: Entry, folder: Path, shared: bool) -> Entry:
    if entry.key not in _PATHS or not isinstance(entry.raw, str) or not entry.raw.strip():
        return entry
    given = _path(entry.raw)
    # A bare word may be a shipped site. A shared file may be a launcher's temporary one, with
    # paths that start from the working folder.
    elsewhere = shared or (entry.key == SITE_FILE and given.stem == str(given))
    return (
        entry
        if elsewhere and not _exists(folder / given)
        else entry._replace(raw=str(folder / given))
    )


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text.strip()))


def _exists(path: Path) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)  # these raise nothing, unlike Path's
