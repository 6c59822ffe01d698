"""Sites from driven laps."""

import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from drive_bags import map_odometry, motion_capture, odom_and_tf, odometry, pose_and_twist, record
from outside_car import course, figure_of_eight, placed

from hrcs_commissioning.survey.survey import read_drives, survey
from hrcs_core.errors import InputError
from hrcs_core.junction import ConflictKind, build_junction
from hrcs_core.settings import settings_from_yaml, settings_to_yaml

SHARED = Path(__file__).parents[2].parent / "shared/data/bags"
UTM = (512_000.0, 5_403_000.0)
NORTH = math.pi / 2
SIZE = 4.0, 1.8


def along(line, speed_mps=6.0, noise_m=0.03, weave_m=0.0, start_s=0.0, backwards=False):
    """Odometry at 10 Hz. The car weaves about the line, differently on each lap."""
    distance_m = np.concatenate(([0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))))
    at_m = np.arange(0, distance_m[-1], speed_mps / 10)
    xy = np.column_stack([np.interp(at_m, distance_m, values) for values in line.T])
    left = np.gradient(xy, axis=0)[:, ::-1] * (-10, 10) / speed_mps
    xy += left * weave_m * np.sin(at_m / speed_mps / 1.7)[:, None]
    heading = np.arctan2(*np.gradient(xy, axis=0).T[::-1]) + math.pi * backwards
    xy += np.random.default_rng(len(xy)).uniform(-noise_m, noise_m, xy.shape)
    return [
        (start_s + index / 10, "odometry", (*point, facing, speed_mps))
        for index, (point, facing) in enumerate(zip(xy.tolist(), heading.tolist(), strict=True))
    ]


def eights(radius_m=15.0, laps=3, turn_rad=0.0, origin=(0.0, 0.0)):
    return placed(np.tile(figure_of_eight(radius_m), (laps, 1)), turn_rad, origin)


def one_by_one(*lines, **how):
    return [event for n, line in enumerate(lines) for event in along(line, start_s=100 * n, **how)]


def surveyed(*bags, overrides=(), near_m=None, pose=""):
    site, lines = survey(read_drives(bags, None, overrides, pose), overrides, near_m)
    # Through its file, so that what is judged is what a car would load.
    settings = settings_from_yaml(settings_to_yaml(site.settings, only_changes=True))
    return settings, build_junction(settings), "\n".join(lines)


def furthest_m(junction, *lines):
    truth = shapely.MultiLineString([line.tolist() for line in lines])
    points = [r.path.points(np.linspace(0, r.end_m(0), 200)).T for r in junction.routes.values()]
    return shapely.distance(truth, shapely.points(np.concatenate(points))).max()


@pytest.mark.parametrize(
    ("poses", "bare", "frame"),
    [
        (map_odometry, False, "map"),
        (odom_and_tf, True, "map"),
        (pose_and_twist, True, "map"),
        (motion_capture, False, "world"),
    ],
)
def test_a_figure_of_eight_gives_two_crossing_routes(tmp_path, poses, bare, frame):
    line = eights(turn_rad=0.4, origin=UTM)
    settings, junction, _ = surveyed(record(tmp_path / "laps", along(line), poses, bare=bare))
    assert settings.junction.frame == frame
    assert sorted(junction.routes) == ["north_straight", "west_straight"]
    conflict = junction.conflict("north_straight", SIZE, "west_straight", SIZE)
    assert conflict.kind is ConflictKind.CROSSING
    assert math.dist(junction.centre, UTM) < 0.3
    assert furthest_m(junction, line[:5400]) < 4 * settings.junction.survey_tolerance_m
    assert settings.junction.speed_limit_mps == pytest.approx(6, abs=0.2)
    assert settings.protocol.assurance == "fail_safe"


def test_a_small_track_is_taken_for_model_cars(tmp_path):
    line = eights(1.5)
    bag = record(tmp_path / "laps", along(line, 1.2, noise_m=0.01), odom_and_tf)
    settings, junction, text = surveyed(bag)
    assert settings.vehicle_types["car"].length_m == 0.5
    assert "model_car" in text
    assert furthest_m(junction, line[:5400]) < 0.02


def test_a_crossing_on_a_curve_is_followed(tmp_path):
    angle = np.linspace(1, 1 + 6 * math.pi, 6000)
    line = np.column_stack([45 * np.sin(angle), 16 * np.sin(2 * angle) + 12 * np.cos(2 * angle)])
    settings, junction, _ = surveyed(record(tmp_path / "laps", along(line, 5)))
    assert len(junction.routes) == 2
    assert furthest_m(junction, line[:2100]) < 0.15


@pytest.mark.parametrize("weave_m", [0.0, 0.4])
def test_the_margin_covers_how_the_laps_differ(tmp_path, weave_m):
    settings, _, _ = surveyed(record(tmp_path / "laps", along(eights(25, 4), weave_m=weave_m)))
    assert weave_m < settings.rules.lateral_margin_m < 0.25 + 2 * weave_m


def test_the_margin_covers_the_swing_of_a_long_nose(tmp_path):
    bag = record(tmp_path / "laps", along(eights(15)))
    settings, _, _ = surveyed(bag, overrides=["odometry.bumper_offset_m=3.5"])
    assert settings.rules.lateral_margin_m > math.hypot(15, 3.5) - 15


def test_noise_reads_as_neither_curves_nor_junctions(tmp_path):
    line = eights(20, 4)
    settings, junction, text = surveyed(record(tmp_path / "laps", along(line, 5, noise_m=0.5)))
    assert "also meet" not in text
    assert furthest_m(junction, line[:5400]) < 0.4
    assert all(speed > 4 for route in junction.routes.values() for *_, speed in route.curves)


def t_junction():
    """A road from west to east, and one from the south that turns either way into it."""
    quarter = math.pi / 2
    return {
        "west_straight": course((-90, -2), 0, (140, 0)),
        "east_straight": course((90, 2), math.pi, (140, 0)),
        "south_right": course((2, -90), NORTH, (80, 0), (12.5, -quarter / 12.5), (40, 0)),
        "south_left": course((2, -90), NORTH, (80, 0), (18.75, quarter / 18.75), (40, 0)),
    }


def test_turns_from_several_bags_share_their_lanes(tmp_path):
    lines = t_junction()
    bags = [record(tmp_path / name, one_by_one(line, line)) for name, line in lines.items()]
    settings, junction, text = surveyed(*bags)
    assert set(junction.routes) == set(lines)
    assert (len(settings.junction.entries), len(settings.junction.exits)) == (3, 2)
    assert (
        junction.conflict("south_right", SIZE, "west_straight", SIZE).kind is ConflictKind.MERGING
    )
    assert furthest_m(junction, *lines.values()) < 0.15
    assert "Fewer than 3 passes" in text


def test_a_merge_alone_is_a_junction_and_a_fork_is_not(tmp_path):
    lines = t_junction()
    merge = record(tmp_path / "merge", one_by_one(lines["west_straight"], lines["south_right"]))
    assert len(surveyed(merge)[1].routes) == 2
    fork = record(tmp_path / "fork", one_by_one(lines["south_left"], lines["south_right"]))
    with pytest.raises(InputError, match="a second lane into it is missing"):
        surveyed(fork)


def test_standing_reversing_and_leaving_a_parking_place_are_no_part_of_a_lane(tmp_path):
    lines = t_junction()
    road, side = lines["west_straight"], lines["south_left"]
    parked = course((-70, -2 - 12 * (1 - math.cos(1))), 1.0, (12, -1 / 12), (110, 0))
    events = one_by_one(road, road, parked, side, side)
    events += [
        (500 + n / 10, "odometry", (-20 + n % 3 / 50, -2 + n % 5 / 50, 0, 0)) for n in range(300)
    ]
    events += along(course((15, 15), -2.3, (45, 0)), start_s=600, backwards=True)
    settings, junction, _ = surveyed(record(tmp_path / "laps", events))
    assert set(junction.routes) == {"west_straight", "south_left"}
    assert furthest_m(junction, road, side) < 0.15
    assert junction.routes["west_straight"].entry_m > 70


def test_near_chooses_among_junctions(tmp_path):
    road, first, second = (
        course((-100, 0), 0, (300, 0)),
        course((0, -80), NORTH, (120, 0)),
        course((120, -80), NORTH, (120, 0)),
    )
    bag = record(tmp_path / "laps", one_by_one(road, first, first, second))
    _, junction, text = surveyed(bag)
    assert math.dist(junction.centre, (0, 0)) < 1
    assert "Paths also meet at (120" in text
    assert math.dist(surveyed(bag, near_m=(110, 5))[1].centre, (120, 0)) < 1


def test_a_slope_is_read_from_the_height(tmp_path):
    def on_a_hill(t, x, y, heading_rad, speed_mps):
        yield "/odom", odometry(t, "map", x, y, heading_rad, speed_mps, z=100 + 0.04 * x)

    lines = t_junction()
    events = one_by_one(*(lines[name] for name in ("west_straight", "east_straight", "south_left")))
    _, junction, _ = surveyed(record(tmp_path / "laps", events, on_a_hill))
    grades = {route.approach: route.grade for route in junction.routes.values()}
    assert grades == {"west": 0.04, "east": -0.04, "south": 0}


def test_what_the_user_sets_stands(tmp_path):
    chosen = ["rules.lateral_margin_m=0.6", "junction.speed_limit_mps=3", "protocol.assurance=flow"]
    settings, _, _ = surveyed(record(tmp_path / "laps", along(eights(20))), overrides=chosen)
    assert (settings.rules.lateral_margin_m, settings.junction.speed_limit_mps) == (0.6, 3)
    assert settings.protocol.assurance == "flow"


def test_laps_of_a_plain_circuit_lack_a_second_lane(tmp_path):
    circuit = course((0, 0), 0, (3 * math.tau * 25, 1 / 25))
    with pytest.raises(InputError, match="laps: no junction: 47. m were driven.*second lane"):
        surveyed(record(tmp_path / "laps", along(circuit, weave_m=0.4)))


def test_bags_in_frames_that_nothing_joins_are_refused(tmp_path):
    events = along(eights(laps=1))
    bags = record(tmp_path / "a", events), record(tmp_path / "b", events, motion_capture)
    with pytest.raises(InputError, match="is in 'world'.*record /tf too"):
        surveyed(*bags)


def test_a_bag_with_no_poses_says_what_it_holds(tmp_path):
    bag = record(tmp_path / "few", along(eights())[:5])
    with pytest.raises(InputError, match="no drive in it.*/localization/kinematic_state"):
        surveyed(bag)


def test_a_bag_that_was_cut_off_is_surveyed_as_far_as_it_goes(tmp_path):
    file = next(record(tmp_path / "laps", along(eights(laps=5)), bare=True).glob("*.db3"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    _, junction, text = surveyed(tmp_path / "laps")
    assert len(junction.routes) == 2
    assert "damaged or cut off" in text


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public bags in ../shared/data are absent")
@pytest.mark.parametrize("name", ["autoware_drive", "husky_odom_mcap"])
def test_public_drives_that_cross_nothing_say_so(name):
    with pytest.raises(InputError, match="no path crosses or joins another"):
        surveyed(SHARED / name)
