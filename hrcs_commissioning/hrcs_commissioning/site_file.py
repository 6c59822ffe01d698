"""A site that a command has made, written as a settings file and a picture."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.junction.streets.line import Line
from hrcs_core.settings import Settings, settings_to_yaml


def check_free(out: Path) -> None:
    """Refuse a name that would overwrite a site. Call this before the work that it would waste."""
    if out.exists() or out.is_symlink():
        raise InputError(f"{out}: exists already, and is never overwritten; choose another name")
    if out.suffix.lower() == ".png":
        raise InputError(f"{out}: that is the name of the picture; end it in .yaml")


def free_picture(out: Path) -> Path:
    """Where the picture goes: beside `out`, under a name that no file has yet."""
    picture, number = out.parent / f"{out.stem}.png", 1
    while picture.exists() or picture.is_symlink():
        number += 1
        picture = out.parent / f"{out.stem}-{number}.png"
    return picture


def write_settings(text: str, out: Path, notes: Sequence[str]) -> None:
    """Write a new settings file, with `notes` as comments at its head."""
    check_free(out)
    # Notes quote ids from the user's files, which must not break out of a comment.
    printable = ("".join(c if c.isprintable() else " " for c in note) for note in notes)
    lines = [line for note in printable for line in textwrap.wrap(note, 96, subsequent_indent="  ")]
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write("".join(f"# {line}\n" for line in lines) + text)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def write_site(
    settings: Settings, out: Path, notes: Sequence[str] = (), streets: Sequence[Line] = ()
) -> Path:
    """Write the settings that differ from the defaults, under `notes`. Returns the picture."""
    from hrcs_commissioning.site_drawing import draw_site

    junction, kind = build_junction(settings), settings.vehicle_types[settings.vehicle.type]
    text = settings_to_yaml(settings, only_changes=True)
    write_settings(text, out, [f"Site {junction.fingerprint}", *notes])
    picture = free_picture(out)
    title = f"{out.name}, site {junction.fingerprint}"
    draw_site(junction, (kind.length_m, kind.width_m), title, picture, streets)
    return picture
