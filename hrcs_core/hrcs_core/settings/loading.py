"""Settings from files and overrides, and back to a file."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from hrcs_core.errors import InputError, one_of, shown
from hrcs_core.junction import build_junction
from hrcs_core.junction.layout import SiteError
from hrcs_core.settings import document, schema
from hrcs_core.settings.consistency import (
    objections,
    with_standard_types,
    without_unfit_standard_types,
)
from hrcs_core.settings.document import Entry, normal_key, printable
from hrcs_core.settings.model import Settings
from hrcs_core.settings.values import RefusedError, read_value
from hrcs_core.shipped import config_folder
from hrcs_core.text import read_text

_MAX_BYTES = 4 * document.MAX_CHARACTERS


def shipped_configs() -> dict[str, Path]:
    """The settings files that come with the package, by name."""
    return {path.stem: path for path in sorted(config_folder().glob("*.yaml"))}


def find_config(config: str | Path) -> Path:
    """A file; or, if there is none at that path, the shipped one of that name."""
    text, shipped = str(config).strip(), shipped_configs()
    name = text.lower().removeprefix("config/").removesuffix(".yaml")
    try:
        path = Path(text).expanduser()
        if path.exists() and not path.is_dir():
            return path
    except (OSError, RuntimeError) as error:
        raise InputError(f"{printable(text)}: cannot be read: {type(error).__name__}") from None
    if name in shipped:
        return shipped[name]
    raise InputError(f"{printable(text)}: no such settings file, and {one_of(name, shipped)}")


def load_settings(
    config: str | Path = "default", overrides: Sequence[str] = (), node: str = ""
) -> Settings:
    """Read a shipped config or a file, then `KEY=VALUE` overrides.

    `node` picks among the file's sections, where it has one for each of several nodes.
    """
    path = find_config(config)
    text = read_text(path, _MAX_BYTES)
    entries = document.read_entries(text, str(path), schema.members(Settings), node)
    entries = [_anchored(entry, path.parent) for entry in entries]
    return _apply(Settings(), [*entries, *map(_from_argument, overrides)], str(path))


def settings_from_yaml(text: str, source: str = "settings") -> Settings:
    """Read a parameter file's text, such as a bag holds. It may not name other files."""
    entries = document.read_entries(text, source, schema.members(Settings))
    for entry in entries:
        if entry.key == "junction.sumo_net" and entry.raw:
            raise InputError(f"{entry.place}: {entry.key}: stored settings cannot import a file")
    return _apply(Settings(), entries, source)


def override(settings: Settings, values: Mapping[str, object] | Sequence[str]) -> Settings:
    """A checked copy with some values changed: by dotted key, or as `KEY=VALUE` texts."""
    if isinstance(values, Mapping):
        entries = [Entry(normal_key(key), raw, "override") for key, raw in values.items()]
    else:
        entries = [_from_argument(text) for text in values]
    return _apply(settings, entries, "override")


def settings_to_yaml(settings: Settings, only_changes: bool = False) -> str:
    """A parameter file that needs no other. In full, it outlives changes to the defaults."""
    defaults = schema.flatten(Settings())
    tree: dict[str, Any] = {}
    for key, value in schema.flatten(settings).items():
        leaf = schema.find(key)
        assert isinstance(leaf, schema.Leaf)
        usual = value == defaults.get(key, leaf.default)
        *headings, last = key.split(".")
        # ROS 2 cannot type an empty list, so one is written only where it changes something.
        skipped = usual and (only_changes or value == ())
        if skipped and key in defaults:
            continue
        branch = tree
        for heading in headings:
            branch = branch.setdefault(heading, {})
        if not skipped:
            branch[last] = value
    whole = {"/**": {document.PARAMETERS: tree}}
    return yaml.dump(whole, Dumper=_Dumper, sort_keys=False, width=96, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Lists on one line, and no aliases, which ROS 2 refuses."""

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def _anchored(entry: Entry, folder: Path) -> Entry:
    names_a_file = entry.key in ("junction.sumo_net", "radio.trace")
    if names_a_file and isinstance(entry.raw, str) and entry.raw.strip():
        return entry._replace(raw=str(folder / entry.raw.strip()))
    return entry


def _from_argument(text: str) -> Entry:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set: {shown(text)} is not KEY=VALUE")
    return Entry(
        normal_key(key.removesuffix(":")), document.read_text_value(value, "--set"), "--set"
    )


def _read(entry: Entry) -> Any:
    try:
        member = schema.find(entry.key)
        if isinstance(member, schema.Leaf):
            return read_value(entry.raw, member.kind, member.declaration)
        if entry.raw is not None:
            example = ("NAME." if member.named else "") + next(iter(schema.members(member.kind)))
            raise RefusedError(f"is a heading, over keys such as {entry.key}.{example}")
    except RefusedError as error:
        raise InputError(f"{entry.place}: {printable(entry.key)}: {error}") from None
    return None


def _apply(base: Settings, entries: Iterable[Entry], source: str) -> Settings:
    values, places = {}, {}
    for entry in entries:
        values[entry.key], places[entry.key] = _read(entry), entry.place
    try:
        settings: Settings = schema.replaced(with_standard_types(base), values)
    except (RefusedError, InputError) as error:
        raise InputError(f"{source}: {error}") from None
    settings = without_unfit_standard_types(settings)
    for keys, cause in objections(settings):
        key = next((key for key in keys if key in places), keys[0])
        raise InputError(f"{places.get(key, source)}: {key}: {cause}")
    return _with_checked_site(settings, places, source)


def _with_checked_site(settings: Settings, places: Mapping[str, str], source: str) -> Settings:
    try:
        if settings.junction.sumo_net:
            from hrcs_core.junction.sumo import import_sumo

            settings = dataclasses.replace(settings, junction=import_sumo(settings.junction))
        routes = build_junction(settings).routes
        if settings.vehicle.route and settings.vehicle.route not in routes:
            raise SiteError("vehicle.route", one_of(settings.vehicle.route, routes))
    except SiteError as error:
        raise InputError(f"{_place_of(error.key, places) or source}: {error}") from None
    return settings


def _place_of(key: str, places: Mapping[str, str]) -> str:
    """Where a key was written or, if it is missing from a lane or route, where that begins."""
    group = ".".join(key.split(".")[:3]) + "."
    within = (place for written, place in places.items() if f"{written}.".startswith(group))
    return places.get(key) or next(within, "")
