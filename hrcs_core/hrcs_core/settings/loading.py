"""Settings from files and overrides, and back to a file."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from hrcs_core.errors import InputError, one_of
from hrcs_core.junction import build_junction
from hrcs_core.junction.layout import SiteError
from hrcs_core.settings import document, layers, schema
from hrcs_core.settings.consistency import (
    objections,
    suits_a_car,
    with_standard_types,
    without_unfit_standard_types,
)
from hrcs_core.settings.document import Entry, normal_key, printable
from hrcs_core.settings.model import Settings
from hrcs_core.settings.ownership import OF_THE_PROCESS
from hrcs_core.settings.sections import ParameterFile, Reader
from hrcs_core.settings.values import RefusedError
from hrcs_core.shipped import config_folder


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

    Where the file has a section for each of several nodes, `node` picks one by its name. So does
    `vehicle.id` among the overrides.
    """
    namespace, _, name = node.rpartition("/")
    return _load(config, overrides, Reader((name,) if name else (), namespace))


def load_site(config: str | Path = "default", overrides: Sequence[str] = ()) -> Settings:
    """As `load_settings`, for a reader that drives no car.

    The site need not admit the built-in car, so `vehicle.type` may be missing from `vehicle_types`.
    """
    return _load(config, overrides, Reader(is_car=False))


def cars_in(config: str | Path) -> list[str]:
    """The ids of the cars that have sections of their own in this file."""
    return layers.read_file(find_config(config)).cars()


def is_only_a_site(config: str | Path, overrides: Sequence[str] = ()) -> bool:
    """Whether these say nothing of any car."""
    entries = layers.gather(layers.read_file(find_config(config)), overrides, (), Reader())
    return not any(entry.key.startswith(("vehicle", "planner.")) for entry in entries)


def load_for_node(
    config: str | None,
    overrides: Sequence[str],
    parameters: Sequence[ParameterFile],
    reader: Reader,
) -> tuple[Settings, str]:
    """The settings of a node's process, and the folder that its parameter `record` names."""
    file = layers.read_file(find_config(config)) if config else None
    entries = layers.gather(file, overrides, parameters, reader)
    given = {e.key: str(e.raw or "") for e in entries if e.key in OF_THE_PROCESS}
    if not config and given.get("config"):
        return load_for_node(given["config"], overrides, parameters, reader)
    entries = [entry for entry in entries if entry.key not in OF_THE_PROCESS]
    source = file.source if file else "parameters"
    return _apply(Settings(), entries, source, reader.is_car), given.get("record", "")


def _load(config: str | Path, overrides: Sequence[str], reader: Reader) -> Settings:
    file = layers.read_file(find_config(config))
    file.shared = file.names(reader)  # a reader that is named takes no other node's section
    entries = layers.gather(file, overrides, (), reader)
    return _apply(Settings(), entries, file.source, reader.is_car)


def settings_from_yaml(text: str, source: str = "settings") -> Settings:
    """Read a parameter file's text, such as a bag holds. It may not name other files."""
    file = ParameterFile(source, document.read_sections(text, source), shared=False)
    entries = file.entries_for(Reader())
    for entry in entries:
        if entry.key in layers.IMPORTED_FILES and entry.raw:
            raise InputError(f"{entry.place}: {entry.key}: stored settings cannot import a file")
    return _apply(Settings(), entries, source, for_a_car=False)  # a coordinator may have stored it


def override(settings: Settings, values: Mapping[str, object] | Sequence[str]) -> Settings:
    """A checked copy with some values changed: by dotted key, or as `KEY=VALUE` texts."""
    if isinstance(values, Mapping):
        entries = [Entry(normal_key(key), raw, "override") for key, raw in values.items()]
    else:
        entries = [layers.read_argument(text) for text in values]
    return _apply(settings, entries, "override", suits_a_car(settings))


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
    return parameter_file(tree)


def parameter_file(tree: Mapping[str, Any]) -> str:
    """The text of a file that gives these nested values to every node."""
    whole = {"/**": {document.PARAMETERS: tree}}
    return yaml.dump(whole, Dumper=_Dumper, sort_keys=False, width=96, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Lists on one line, and no aliases, which ROS 2 refuses."""

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def _apply(base: Settings, entries: Iterable[Entry], source: str, for_a_car: bool) -> Settings:
    values, places = {}, {}
    for entry in entries:
        values[entry.key], places[entry.key] = layers.read_entry(entry), entry.place
    try:
        settings: Settings = schema.replaced(with_standard_types(base), values)
    except (RefusedError, InputError) as error:
        raise InputError(f"{source}: {error}") from None
    settings = without_unfit_standard_types(settings)
    for keys, cause, only_for_a_car in objections(settings):
        if for_a_car or not only_for_a_car:
            key = next((key for key in keys if key in places), keys[0])
            raise InputError(f"{places.get(key, source)}: {key}: {cause}")
    return _with_checked_site(settings, places, source)


def _with_checked_site(settings: Settings, places: Mapping[str, str], source: str) -> Settings:
    try:
        if settings.junction.sumo_net:
            settings = _with_imported_site(settings, places)
        routes = build_junction(settings).routes
        if settings.vehicle.route and settings.vehicle.route not in routes:
            raise SiteError("vehicle.route", one_of(settings.vehicle.route, routes))
    except SiteError as error:
        raise InputError(f"{_place_of(error.key, places) or source}: {error}") from None
    return settings


def _with_imported_site(settings: Settings, written: Iterable[str]) -> Settings:
    """The import fits those of the site's settings that the user has left alone."""
    from hrcs_core.junction.sumo import import_sumo

    usual, values = schema.flatten(Settings()), schema.flatten(settings)
    fixed = {*written, *(key for key in usual if values.get(key) != usual[key])}
    protocol = settings.protocol
    found, needed_s = import_sumo(
        settings.junction, settings.rules, protocol.max_commitment_s, fixed
    )
    protocol = dataclasses.replace(protocol, max_commitment_s=needed_s)
    return dataclasses.replace(settings, junction=found.site, rules=found.rules, protocol=protocol)


def _place_of(key: str, places: Mapping[str, str]) -> str:
    """Where a key was written or, if it is missing from a lane or route, where that begins."""
    group = ".".join(key.split(".")[:3]) + "."
    within = (place for written, place in places.items() if f"{written}.".startswith(group))
    return places.get(key) or next(within, "")
