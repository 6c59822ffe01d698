"""Routes from arms and from surveys, and the sites that are refused."""

import math
import random
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.junction.layout import lanes_of
from hrcs_core.settings import (
    Settings,
    load_settings,
    override,
    settings_from_yaml,
    shipped_configs,
)

CAR = (4.0, 1.8)


def junction(config="default", *overrides):
    return build_junction(load_settings(config, overrides))


def surveyed(place=lambda x, y: (x, y), points=2):
    """The default junction's lanes as a survey, each point passed through `place`."""
    values = {}
    for kind, lanes in zip(("entries", "exits"), lanes_of(Settings().junction), strict=True):
        for name, lane in lanes.items():
            line = np.linspace(lane.points_m[:2], lane.points_m[2:], points).tolist()
            values[f"junction.{kind}.{name}.points_m"] = [place(x, y) for x, y in line]
    return values


def test_the_papers_junction_keeps_right_about_the_origin():
    site = junction()
    route = site.route_for("south", "straight")
    assert (route.entry_m, route.exit_m, route.end_m(4.0)) == (150.0, 160.0, 184.0)
    assert route.point(0.0) == pytest.approx((2.5, -155.0, math.pi / 2))
    assert route.point(-10.0) == pytest.approx((2.5, -165.0, math.pi / 2))
    assert route.body_pose(157.0, 4.0) == pytest.approx((2.5, 0.0, math.pi / 2))
    assert site.centre == (0.0, 0.0)
    assert set(site.zone) == {(-5.0, -5.0), (5.0, -5.0), (5.0, 5.0), (-5.0, 5.0)}
    assert junction("paper").routes["south_straight"].end_m(4.0) == 164.0


@pytest.mark.parametrize(
    ("movement", "radius_m", "exit_lane"), [("left", 7.5, "west"), ("right", 2.5, "east")]
)
def test_a_turn_has_its_true_length_and_a_limit_until_the_tail_is_out(
    movement, radius_m, exit_lane
):
    route = junction("default", "rules.lateral_accel_mps2=2").route_for("south", movement)
    assert route.exit_lane == exit_lane
    assert route.exit_m - route.entry_m == pytest.approx(radius_m * math.pi / 2)
    slow = math.sqrt(2 * radius_m)
    fronts = [149.9, 150.0, route.exit_m + 11.9, route.exit_m + 12.1]
    assert route.speed_limit(fronts, 12.0) == pytest.approx([15.0, slow, slow, 15.0])


@pytest.mark.parametrize("config", shipped_configs())
def test_paths_are_smooth_measured_by_length_and_inverted_by_project(config):
    site, rng = junction(config), random.Random(0)
    for route in site.routes.values():
        places = np.linspace(-5.0, route.end_m(site.max_length_m) + 50, 4000)
        steps = np.hypot(*np.diff(route.path.points(places)))
        assert steps == pytest.approx(places[1] - places[0], rel=2e-3)
        for _ in range(60):
            at = rng.choice([rng.choice(places), rng.uniform(route.entry_m, route.exit_m)])
            left = rng.uniform(-0.4, 0.4) * site.max_width_m
            x, y, heading = route.point(at)
            assert route.path.points(np.array([at]))[:, 0] == pytest.approx((x, y), abs=1e-6)
            x, y = x - left * math.sin(heading), y + left * math.cos(heading)
            for near in (None, at + rng.uniform(-1, 1) * site.max_width_m):
                found = route.project(x, y, near)
                assert found[:2] == pytest.approx((at, left), abs=1e-5)
                assert math.cos(found[2] - heading) == pytest.approx(1.0)


def test_a_position_that_is_not_a_number_projects_to_none():
    route = junction().routes["north_left"]
    for near in (None, 155.0):
        assert math.isnan(route.project(math.nan, 0.0, near)[0])


def test_a_rotated_survey_in_utm_is_the_same_junction():
    cos, sin = math.cos(1.1), math.sin(1.1)
    values = surveyed(lambda x, y: (691_234.5 + cos * x - sin * y, 9_334_567.8 + sin * x + cos * y))
    moved, plain = build_junction(override(Settings(), values)), junction()
    assert moved.centre == pytest.approx((691_234.5, 9_334_567.8), abs=1e-5)
    assert list(moved.routes) == list(plain.routes)
    for name, route in plain.routes.items():
        assert moved.routes[name].exit_m == pytest.approx(route.exit_m, abs=1e-6)
        assert moved.hold_line_m(name, CAR) == pytest.approx(150.0, abs=1e-6)
        there, here = (site.conflict(name, CAR, "east_left", CAR) for site in (moved, plain))
        assert (there and there.kind) == (here and here.kind)
        assert not here or there.end_m == pytest.approx(here.end_m, abs=0.26)


def test_survey_noise_is_not_taken_for_curves():
    rng = random.Random(0)
    most_m = Settings().junction.survey_tolerance_m
    values = surveyed(lambda *point: [v + most_m * rng.uniform(-1, 1) for v in point], points=301)
    site = build_junction(override(Settings(), values))
    for approach in ("north", "east", "south", "west"):
        route = site.route_for(approach, "straight")
        assert route.entry_m == pytest.approx(150.0, abs=0.11)
        assert route.curves == ()


def test_a_surveyed_bend_is_followed_and_limits_the_speed():
    radius_m = 40.0
    angles = np.linspace(1.0, 0.0, 41)
    bend = [(2.5 + radius_m * (1 - math.cos(a)), -50 - radius_m * math.sin(a)) for a in angles]
    values = surveyed() | {"junction.entries.south.points_m": [*bend, (2.5, -5.0)]}
    route = build_junction(override(Settings(), values)).routes["south_straight"]
    assert max(abs(route.project(x, y)[1]) for x, y in bend) < 0.2
    expected = math.sqrt(Settings().rules.lateral_accel_mps2 * radius_m)
    assert route.speed_limit(20.0, 4.0) == pytest.approx(expected, rel=0.15)


def test_a_listed_route_follows_its_own_points():
    via = [(5 - 2.5 * math.cos(a), -5 + 2.5 * math.sin(a)) for a in np.linspace(0, math.pi / 2, 9)]
    way = {"entry": "South", "exit": "east", "via_m": via}
    values = surveyed() | {f"junction.routes.to_depot.{key}": value for key, value in way.items()}
    (route,) = build_junction(override(Settings(), values)).routes.values()
    assert (route.name, route.approach, route.movement) == ("to_depot", "south", "right")
    assert max(abs(route.project(x, y)[1]) for x, y in via) < 0.15


def test_shipped_layouts_have_the_routes_and_lanes_they_should():
    tee, lanes = junction("t_junction"), junction("left_turn_lanes")
    assert len(tee.routes) == 6
    with pytest.raises(InputError, match="no route goes straight from south, only left, right"):
        tee.route_for("south", "straight")
    with pytest.raises(InputError, match="'north' is not one of east, south, west"):
        tee.route_for("north", "left")
    assert len({route.lane for route in lanes.routes.values()}) == 8
    assert lanes.routes["east_left"].lane != lanes.routes["east_straight"].lane
    sloped = junction("default", "junction.grades=[0.05, 0, -0.05, 0]")
    assert [sloped.route_for(arm, "left").grade for arm in ("north", "south")] == [0.05, -0.05]


def lane(*numbers):
    return surveyed() | {"junction.entries.south.points_m": numbers}


def listed(**way):
    return surveyed() | {f"junction.routes.a.{key}": value for key, value in way.items()}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"junction.arms": ["north"]}, "junction.arms: needs 2 to 8"),
        ({"junction.arms": ["north", "sooth"]}, "did you mean south?"),
        ({"junction.bearings_deg": [0, 90]}, "one value for each of 4 arms"),
        ({"junction.bearings_deg": [0, 90, 120, 270]}, "could lead to"),
        ({"junction.left_turn_lanes": ["up"]}, "junction.left_turn_lanes: 'up' is not one of"),
        ({"junction.box_m": 4}, "junction.box_m: "),
        ({"junction.lane_width_m": 2.8}, "junction.lane_width_m: vehicles on north_straight and"),
        ({"junction.lane_width_m": 3.2, "junction.exit_lane_m": 0}, "junction.exit_lane_m: "),
        ({"junction.entries.a.points_m": [0, 0, 9, 0]}, "needs both entries and exits"),
        (surveyed() | {"junction.grades": [0.1] * 4}, "junction.grades: has no effect"),
        (surveyed(lambda x, y: (9 + x / 7e4, 48 + y / 1e5)), "in metres (not degrees)"),
        (lane(2.5, -155, 2.5), "south.points_m: has 3 numbers"),
        (lane(2.5, -5, 2.5, -155), "south.points_m: runs the wrong way"),
        (lane(2.5, -15500, 2.5, -5), "check for a typo"),
        (lane(2.5, -155, 2.5, -50, 2.5, -100, 2.5, -5), "check the order of its points"),
        (lane(99, -50, 2.5, -50, 2.5, -5), "south.points_m: the path bends on a radius of"),
        (lane(-2.5, -155, -2.5, -5), "could touch long"),
        (listed(entry="south", exit="est"), "routes.a.exit: 'est' is not one of"),
        (listed(entry="south", exit="east", via_m=[500, 500]), "must lie inside the junction"),
    ],
)
def test_an_impossible_site_is_refused_by_name(values, cause):
    with pytest.raises(InputError) as caught:
        build_junction(override(Settings(), values)).prepare([CAR])
    assert cause in str(caught.value)


def test_a_sites_fault_is_traced_to_its_line(tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("radio.loss: 0.1\njunction:\n  bearings_deg: [0, 90]\n")
    with pytest.raises(InputError, match=r"site\.yaml, line 3: junction\.bearings_deg: "):
        load_settings(file)


def test_the_manuals_layouts_are_sound_and_give_the_routes_it_names():
    page = Path(__file__).resolve().parents[2] / "docs" / "junctions.md"
    arms, lanes, routes, pocket = re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
    assert "shares_lane_with" in yaml.safe_load(pocket)["junction"]["entries"]["gate_pocket"]
    sites = [build_junction(settings_from_yaml(text)) for text in (arms, lanes, lanes + routes)]
    for site in sites:
        assert all(site.hold_line_m(name, CAR) > 140 for name in site.routes)
    assert list(sites[1].routes) == ["gate_straight", "gate_right", "yard_straight"]
    assert list(sites[2].routes) == ["to_depot", "through"]
