"""Our bytes and our converter, against `rosbags` and against rclpy."""

import math
import random
from array import array
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from record_samples import MIRRORED, RECORD_CLASSES, plain, samples
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hrcs_core.message_fields import type_name
from hrcs_core.messages import from_message, heading_of, split_stamp, to_message
from hrcs_core.recording.cdr import decode, encode
from hrcs_core.records import Announcement, Command, Fix, Roster, Status

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def store():
    types = get_typestore(Stores.ROS2_JAZZY)
    for record_class in RECORD_CLASSES:
        name = type_name(record_class)
        types.register(get_types_from_msg((ROOT / f"{name}.msg").read_text(), name))
    return types


def message_for(record, store):
    def make(name, values):
        arrays = {key: np.asarray(v) for key, v in values.items() if isinstance(v, array)}
        return store.types[name](**values | arrays)

    return to_message(record, make)


@pytest.mark.parametrize("record_class", RECORD_CLASSES)
def test_bytes_are_those_of_rosbags(store, record_class):
    for record in samples(record_class):
        message = message_for(record, store)
        assert encode(record) == bytes(store.serialize_cdr(message, message.__msgtype__))


@pytest.mark.parametrize("record_class", MIRRORED)
def test_a_record_comes_back_to_the_last_bit(store, record_class):
    for record in samples(record_class):
        data = encode(record)
        message = store.deserialize_cdr(data, type_name(record_class))
        assert plain(from_message(message, record_class)) == plain(record)
        assert plain(decode(data, record_class)) == plain(record)
        assert plain(decode(data + bytes(3), record_class)) == plain(record)  # DDS pads


@pytest.mark.parametrize("heading_rad", [0.0, 1.0, -2.5, math.pi - 1e-9])
def test_a_fix_survives_as_odometry_at_utm_size_and_todays_date(store, heading_rad):
    fix = Fix(1.8e9 + 0.05, "utm", 691_234.567, 5_334_567.891, heading_rad, 13.9)
    back = from_message(store.deserialize_cdr(encode(fix), "nav_msgs/msg/Odometry"), Fix)
    assert back.heading_rad == pytest.approx(heading_rad, abs=1e-12)
    assert replace(back, heading_rad=heading_rad) == fix


def test_heading_ignores_roll_and_the_quaternions_length():
    half_yaw, half_roll = 0.4, 0.1
    cy, sy, cr, sr = (f(a) for a in (half_yaw, half_roll) for f in (math.cos, math.sin))
    assert heading_of(3 * cy * sr, 3 * sy * sr, 3 * sy * cr, 3 * cy * cr) == pytest.approx(0.8)


def test_an_unset_quaternion_is_no_heading():
    assert math.isnan(heading_of(0.0, 0.0, 0.0, 0.0))


@pytest.mark.parametrize(
    ("stamp_s", "parts"),
    [(1.9999999999, (2, 0)), (-0.25, (-1, 750_000_000)), (math.nan, (0, 0)), (1e30, (0, 0))],
)
def test_any_stamp_fits_a_ros_time(stamp_s, parts):
    assert split_stamp(stamp_s) == parts


def test_whole_and_numpy_numbers_become_the_types_that_rclpy_demands():
    values = to_message(Command(5, np.True_, np.float32(1.5)), lambda _, values: values)
    assert [type(value) for value in values.values()] == [float, bool, *[float] * 4]


def test_an_unknown_phase_is_refused(store):
    message = replace(message_for(samples(Announcement)[0], store), phase=77)
    with pytest.raises(ValueError, match="77"):
        from_message(message, Announcement)
    with pytest.raises(ValueError, match="77"):
        decode(bytes(store.serialize_cdr(message, message.__msgtype__)), Announcement)


@pytest.mark.parametrize("record_class", [Status, Roster])
def test_every_truncation_is_refused(record_class):
    for record in samples(record_class, 5):
        data = encode(record)
        for length in range(len(data)):
            with pytest.raises(ValueError):
                decode(data[:length], record_class)


@pytest.mark.parametrize("record_class", [Status, Roster])
def test_damaged_bytes_give_a_record_or_a_value_error(record_class):
    rng, decoded = random.Random(1), 0
    for record in samples(record_class) * 50:
        data = bytearray(encode(record))
        for _ in range(3):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
        with suppress(ValueError):
            decoded += isinstance(decode(bytes(data), record_class), record_class)
    assert 0 < decoded < 2000


def test_rclpy_reads_our_bytes_and_we_read_its(ros):
    output = ros.run(
        """
        import sys

        sys.path.insert(0, sys.argv[1])
        from rclpy.serialization import deserialize_message, serialize_message
        from record_samples import MIRRORED, plain, samples

        from hrcs_core.messages import from_message, ros_type, to_ros
        from hrcs_core.recording.cdr import decode, encode
        from hrcs_core.records import Fix

        count = 0
        for kind in MIRRORED:
            for record in samples(kind):
                message = deserialize_message(encode(record), ros_type(kind))
                assert plain(from_message(message, kind)) == plain(record), record
                assert plain(decode(serialize_message(to_ros(record)), kind)) == plain(record)
                count += 1
        for frame in ("", "map", "odom", "utm_32n", "site/map"):
            fix = Fix(12.5, frame, 1.0, -2.0, 0.0, 3.0)
            message = deserialize_message(encode(fix), ros_type(Fix))
            assert message == to_ros(fix) and from_message(message, Fix) == fix
        print("agreed on", count)
        """,
        Path(__file__).parent,
    )
    assert f"agreed on {40 * len(MIRRORED)}" in output
