"""The reference page: `python -m hrcs_core.settings.reference > docs/settings.md`."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from hrcs_core.declare import Declaration
from hrcs_core.settings import document, schema, values
from hrcs_core.settings.model import Settings
from hrcs_core.settings.vehicles import VehicleType, standard_types

_INTRODUCTION = f"""\
# Settings

<!-- Generated: python -m hrcs_core.settings.reference > docs/settings.md -->

A settings file is a ROS 2 parameter file, read the same way with or without ROS. It need hold only
what differs from the defaults below. `--config` and `config:=` take a path, or the name of a file
in `config/`. `--set KEY=VALUE` applies after the file, and `hrcs check CONFIG` tries one out.

```yaml
/**:
  ros__parameters:
    scheduler:
      policy: fifo
    planner.horizon_steps: 15
    vehicle_types:
      shuttle: {{length_m: 4.8, mass_kg: 2400.0, max_torque_nm: 500.0}}
```

## How a file is read

| Subject | Rule |
|---|---|
| Other programs' keys | Under `/**`, a key that is nothing like ours, such as `wheel_base`, is \
passed over with a warning. So are other nodes' sections, silently. |
| Keys | Nested or dotted, in any letter case. An unknown key is refused with the nearest right \
one, and a repeated key with both lines. |
| Numbers | `50`, `50.0` and `5e1` are the same, as are `0.5` and `0,5`. `1,200` is refused as \
ambiguous. So are NaN, infinities, and values out of range. |
| Lists | `[1.5, 2.0]`, with decimal points. Points may be written as `[[x, y], [x, y]]`. |
| Names | Of lanes, routes and types: letters, digits and `_`, read in lower case. |
| Encodings | UTF-8, UTF-16, UTF-32 or a Windows code page, with or without a byte-order mark. |
| Vehicle types | A new name starts from the built-in `car`. A built-in type that is larger than \
the site admits is left out. |
| Limits | {document.MAX_CHARACTERS:,} characters, {document.MAX_KEYS:,} keys, \
{document.MAX_DEPTH} levels, {values.MAX_ITEMS:,} items in a list, {schema.MAX_NAMES} names under \
a heading. No aliases, as in ROS 2. |

A node reads `--params-file` by the same rules, and takes back what `ros2 param dump` printed. ROS 2
parses such a file first, and is stricter: it takes no nested lists, and no list that mixes `1` with
`1.5`. Every file in `config/` suits both. Later sources win: the site's file, `--config`, `--set`,
and then `--params-file` and `-p` in the order given.

## One site file

The coordinator and all cars must agree on `junction`, `rules` and `protocol`. Keep those in one
file, and name it in each car's:

```yaml
/**:
  ros__parameters:
    site_file: site.yaml
    vehicle: {{id: car_2, route: south_straight}}
```

The path starts from the folder of the car's file. A name with no `.yaml`, such as `model_car`, may
also be a shipped config. The car's file may not give any of the site's keys another value. Any
other key in the site's file is a default for all cars. A bag holds the result, and needs no file.

A site's file need not describe a car, even if the site is too small for the built-in one.

## A section for each car

`/**` applies first, and a node's own section over it. A file without sections is read too.

```yaml
/**:
  ros__parameters:
    site_file: site.yaml
car_1_controller:
  ros__parameters:
    vehicle: {{id: car_1, route: south_straight}}
car_2_controller:
  ros__parameters:
    vehicle: {{id: car_2, route: east_straight, shadow: true}}
```

A section belongs to the car whose `vehicle.id` it sets, or after which it is named:
`car_2_controller`, `car_2_bridge`, or any node in the namespace `/car_2`. A car's controller and
bridge both read all its sections, so that they cannot disagree about shadow mode.

Say which car a node is by `id:=car_2` under `ros2 launch`, by `--id car_2`, or by setting
`vehicle.id`. A node with the name or the namespace of a section takes that one. If nothing tells,
and the sections disagree, the file is refused. `hrcs check` goes through each car in turn, and the
coordinator takes only the site from the cars' sections.
"""


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _allowed(declaration: Declaration) -> str:
    if declaration.low is not None and declaration.high is not None:
        return f"{declaration.low:g} to {declaration.high:g}"
    return ", ".join(f"`{choice}`" for choice in declaration.choices)


def _section(heading: str, kind: type) -> Iterator[str]:
    columns: Mapping[str, Any] = {"Default": kind()}
    if kind is VehicleType:
        columns = {f"`{name}`": built_in for name, built_in in standard_types().items()}
    yield f"\n## `{heading}`\n\n{inspect.getdoc(kind)}\n"
    yield f"| Key | {' | '.join(columns)} | Unit | Allowed | Meaning |"
    yield "|---" * (len(columns) + 4) + "|"
    for name, member in schema.members(kind).items():
        if isinstance(member, schema.Leaf):
            texts = [_written(getattr(group, name)) for group in columns.values()]
            defaults = [f"`{text}`" if text else "" for text in texts]
            said = member.declaration
            cells = [f"`{name}`", *defaults, said.unit, _allowed(said), said.meaning]
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
    yield from _subsections(f"{heading}.", kind)


def _subsections(prefix: str, kind: type) -> Iterator[str]:
    for name, member in schema.members(kind).items():
        if isinstance(member, schema.Group):
            label = f".{schema.ANY_NAME}" if member.named else ""
            yield from _section(prefix + name + label, member.kind)


def reference_page() -> str:
    """Every setting with its default, unit, range and meaning, as Markdown."""
    return _INTRODUCTION + "\n".join(_subsections("", Settings)) + "\n"


if __name__ == "__main__":
    sys.stdout.write(reference_page())
