"""Fixes onto a route, and each reason not to believe them."""

import math
from dataclasses import replace
from random import Random

import pytest

from hrcs_core.junction import build_junction
from hrcs_core.records import Fix
from hrcs_core.settings import load_settings
from hrcs_vehicle.faults import Kind
from hrcs_vehicle.sensing.odometry import OdometryReader

SETTINGS = load_settings()
ROUTE = build_junction(SETTINGS).routes["north_left"]


def fix_at(time_s, front_m, speed_mps, route=ROUTE, settings=SETTINGS):
    return Fix(time_s, "map", *route.point(front_m - settings.odometry.bumper_offset_m), speed_mps)


def drive(reader, spoil=lambda fix: fix, speed_mps=5.0, from_s=0.0, until_s=1.0):
    """The time at which a mismatch is first named, or None."""
    named_s = None
    for tick in range(round(20 * from_s), round(20 * until_s)):
        now_s = tick / 20
        reader.read([spoil(fix_at(now_s, speed_mps * now_s, speed_mps))], ROUTE, now_s)
        if named_s is None and reader.doubt and reader.doubt.kind is Kind.SPEED_MISMATCH:
            named_s = now_s
    return named_s


@pytest.fixture
def reader():
    return OdometryReader(SETTINGS)


@pytest.mark.parametrize("frame", ["map", "/map"])
def test_a_fix_gives_the_front_bumper_along_the_route(reader, frame):
    assert reader.fault.kind is Kind.NO_ODOMETRY
    reader.read([replace(fix_at(7.0, 156.0, 3.0), frame=frame)], ROUTE, 7.0)
    assert reader.measurement == pytest.approx((7.0, 156.0, 3.0))


def test_repeats_and_overtaken_fixes_are_passed_over_until_the_newest_is_stale(reader):
    reader.read([fix_at(1.0, 10, 0), fix_at(0.9, 99, 0), fix_at(1.0, 98, 0)], ROUTE, 1.0)
    reader.read([], ROUTE, 1.19)
    assert reader.measurement.position_m == pytest.approx(10)
    reader.read([], ROUTE, 1.21)
    assert reader.fault.kind is Kind.STALE_ODOMETRY and reader.measurement is reader.fix is None
    reader.read([fix_at(0.2, 20, 0)], ROUTE, 0.2)  # the clock has stepped back
    assert reader.measurement.position_m == pytest.approx(20)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"y_m": math.nan}, Kind.IMPOSSIBLE_POSE),
        ({"heading_rad": math.nan}, Kind.IMPOSSIBLE_POSE),
        ({"speed_mps": math.inf}, Kind.IMPOSSIBLE_SPEED),
        ({"frame": "odom"}, Kind.WRONG_FRAME),
        ({"stamp_s": 1.2}, Kind.FUTURE_ODOMETRY),
        ({"x_m": -4.1}, Kind.OFF_ROUTE),
        ({"heading_rad": 0.0}, Kind.WRONG_WAY),
        ({"position_sigma_m": 100.0}, Kind.LOCALISATION_LOST),
    ],
)
def test_a_bad_fix_gives_no_measurement(reader, change, kind):
    reader.read([replace(fix_at(1.0, 10, 0), **change)], ROUTE, 1.0)
    assert reader.first_fault.kind is kind and reader.measurement is None


@pytest.mark.parametrize(
    ("change", "ratio", "kind"),
    [
        ({"position_sigma_m": 0.1, "speed_sigma_mps": 0.1}, 1, None),
        ({"position_sigma_m": 0.11}, 1, Kind.POSITION_COVARIANCE),
        ({"speed_sigma_mps": 0.11}, 1, Kind.SPEED_COVARIANCE),
        ({"speed_sigma_mps": math.nan}, 1, Kind.SPEED_COVARIANCE),
        ({"position_sigma_m": 0.19}, 2, None),
        ({"position_sigma_m": 100.0}, 0, None),
    ],
)
def test_a_covariance_beyond_the_bounds_is_a_doubt(change, ratio, kind):
    reader = OdometryReader(load_settings("default", [f"odometry.max_sigma_ratio={ratio}"]))
    drive(reader, lambda fix: replace(fix, **change))
    assert (reader.doubt and reader.doubt.kind) is kind and reader.measurement is not None


@pytest.mark.parametrize(("factor", "within_s"), [(0, 0.1), (-1, 0.1), (3.6, 0.1), (0.7, 0.9)])
def test_a_wrong_speed_is_named_and_replaced_by_that_of_the_positions(reader, factor, within_s):
    named_s = drive(reader, lambda fix: replace(fix, speed_mps=factor * fix.speed_mps))
    assert named_s <= within_s
    assert f"{5.0 * factor:.1f} m/s reported, 5.0 m/s moved" in reader.doubt.text
    assert reader.measurement.speed_mps == pytest.approx(5.0)


def test_a_mismatch_outlasts_a_stop_and_ends_after_driving_with_the_right_speed(reader):
    drive(reader, lambda fix: replace(fix, speed_mps=0.0))
    drive(reader, lambda fix: fix_at(fix.stamp_s, 5.0, 0.0), from_s=1, until_s=9)
    assert reader.doubt.kind is Kind.SPEED_MISMATCH
    drive(reader, from_s=9, until_s=12)
    assert reader.doubt is None


def test_there_is_a_doubt_until_enough_fixes_have_come_to_show_a_mismatch(reader):
    drive(reader, until_s=0.1)
    assert reader.doubt.kind is Kind.SPEED_UNCHECKED
    drive(reader, from_s=0.1, until_s=0.3)
    assert reader.doubt is None


@pytest.mark.parametrize("jump_m", [0.9, 3.0, -3.0, 60.0])
def test_one_jump_is_no_mismatch(reader, jump_m):
    def jumped(fix):
        return replace(fix, y_m=fix.y_m - jump_m * (fix.stamp_s > 2))

    assert drive(reader, jumped, until_s=5) is None


@pytest.mark.parametrize("rate_hz", [5, 20, 100])
@pytest.mark.parametrize(
    ("config", "noise"),
    [("default", (0, 0)), ("default", (0.1, 0.1)), ("default", (0.5, 0.3)), ("model_car", None)],
)
def test_noise_at_its_bounds_raises_no_alarm_through_stops_and_a_turn(config, noise, rate_hz):
    changes = [f"noise.position_m={noise[0]}", f"noise.speed_mps={noise[1]}"] if noise else []
    settings = load_settings(config, [*changes, f"odometry.rate_hz={rate_hz}"])
    route, car = build_junction(settings).routes["north_right"], settings.vehicle_types["car"]
    bounds, top_mps = settings.noise, settings.junction.speed_limit_mps
    for seed in range(6):
        random, reader = Random(seed), OdometryReader(settings)
        position_m, speed_mps, accel_mps2, signs = (
            route.entry_m - 2 * top_mps,
            top_mps,
            0.0,
            [1] * 3,
        )
        for step in range(2000):
            if random.random() < 0.01:
                accel_mps2 = random.choice([-car.max_brake_mps2, 2.0, 2.0])
            later_mps = min(max(speed_mps + accel_mps2 / 200, 0.0), top_mps)
            if route.entry_m < position_m < route.exit_m:
                later_mps = min(later_mps, speed_mps if speed_mps > top_mps / 3 else later_mps)
            position_m, speed_mps = position_m + (speed_mps + later_mps) / 400, later_mps
            if step % (200 // rate_hz) == 0:
                signs = [-sign if random.random() < 0.5 / (1 + seed**2) else sign for sign in signs]
                fix = fix_at(step / 200, position_m, speed_mps, route, settings)
                fix = replace(
                    fix,
                    x_m=fix.x_m + signs[0] * bounds.position_m * (seed % 2),
                    y_m=fix.y_m + signs[1] * bounds.position_m,
                    speed_mps=speed_mps + signs[2] * bounds.speed_mps,
                )
                reader.read([fix], route, fix.stamp_s)
                assert reader.doubt is None or reader.doubt.kind is Kind.SPEED_UNCHECKED
        assert reader.doubt is None
