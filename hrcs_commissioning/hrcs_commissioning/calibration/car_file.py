"""A calibrated car's settings file, which refers to its site's file where there is one."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from hrcs_core.settings import Settings, find_config, flatten, load_settings, load_site, schema
from hrcs_core.settings.layers import read_file
from hrcs_core.settings.loading import parameter_file
from hrcs_core.settings.ownership import SITE_FILE
from hrcs_core.settings.sections import Reader


def starting_point(
    config: str | None, site: str | None, overrides: Sequence[str]
) -> tuple[Settings, Path | None]:
    """The settings to start from, and the site's file: the one given, or the one `config` names."""
    if site:
        path = find_config(site)
        return load_settings(
            config or path, [f"{SITE_FILE}={json.dumps(str(path))}", *overrides]
        ), path
    settings = load_settings(config or "default", overrides)
    entries = read_file(find_config(config or "default")).entries_for(
        Reader(vehicle_id=settings.vehicle.id)
    )
    named = [find_config(str(entry.raw)) for entry in entries if entry.key == SITE_FILE]
    return settings, named[-1] if named else None


def car_text(settings: Settings, measured: Collection[str], site: Path | None, out: Path) -> str:
    """What was measured, even if it is a default, and whatever else the site does not give."""
    given = flatten(load_site(site) if site else Settings())
    tree: dict[str, Any] = {}
    if site:
        tree[SITE_FILE] = os.path.relpath(site.resolve(), out.resolve().parent)
    for key, value in flatten(settings).items():
        leaf = schema.find(key)
        assert isinstance(leaf, schema.Leaf)
        if key in measured or value != given.get(key, leaf.default):
            *headings, last = key.split(".")
            branch = tree
            for heading in headings:
                branch = branch.setdefault(heading, {})
            branch[last] = value
    return parameter_file(tree)
