"""The `.msg` files, the records and the definitions in a bag say the same."""

from pathlib import Path

import pytest
from record_samples import RECORD_CLASSES
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hrcs_core.message_fields import type_name
from hrcs_core.recording.definitions import declarations_of, schema_of
from hrcs_core.records import Fix

INTERFACES = Path(__file__).resolve().parents[2] / "hrcs_msgs"


def lines_of(record_class):
    return (INTERFACES.parent / f"{type_name(record_class)}.msg").read_text().splitlines()


@pytest.mark.parametrize("record_class", RECORD_CLASSES)
def test_a_message_has_its_records_constants_and_fields(record_class):
    declared = [" ".join(line.partition("#")[0].split()) for line in lines_of(record_class)]
    assert [line for line in declared if line] == declarations_of(record_class)


@pytest.mark.parametrize("record_class", RECORD_CLASSES)
def test_every_field_has_a_comment_with_the_unit_in_its_name(record_class):
    units = {"m": "m", "s": "s", "ms": "ms", "mps": "m/s", "mps2": "m/s^2", "n": "N", "j": "J"}
    for line in lines_of(record_class):
        declaration, _, comment = line.partition("#")
        if declaration.strip():
            assert comment.strip(), line
            unit = units.get(declaration.split()[1].rpartition("_")[2])
            assert unit is None or comment.endswith(f"[{unit}]"), line


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_the_stored_odometry_definition_is_the_standard_one(distribution):
    name, definition = schema_of(Fix)
    parsed = get_types_from_msg(definition, name)
    standard = get_typestore(distribution).fielddefs
    assert len(parsed) == 10
    assert parsed == {part: standard[part] for part in parsed}
