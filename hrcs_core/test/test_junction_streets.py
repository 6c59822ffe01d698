"""What mapped streets hold, each on a small network that SUMO's netconvert lays out."""

import math
import random
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import shapely

from hrcs_core.errors import InputError
from hrcs_core.junction import ConflictKind, build_junction
from hrcs_core.junction.sweep import body_poses, outlines
from hrcs_core.settings import load_settings, override, settings_from_yaml, settings_to_yaml

sumo = pytest.importorskip("sumo", reason="needs the extra `sumo`")

CAR, VAN, BUS = (4.0, 1.8), (5.5, 2.0), (12.0, 2.5)
TEE = {"c": (0, 0), "e": (200, 0), "w": (-200, 0), "s": (0, -200)}


@pytest.fixture
def imported(tmp_path, caplog):
    """Roads are two-way, as "a-b". `edges` gives one direction more attributes, or is all of it."""

    def load(nodes, roads, edges=None, options=(), overrides=(), extra=""):
        pairs = [road.split("-") for road in roads.split()]
        ways = {f"{a}-{b}": "" for pair in pairs for a, b in (pair, pair[::-1])} | (edges or {})
        points = (f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in nodes.items())
        lines = (
            '<edge id="{}" from="{}" to="{}" {}/>'.format(name, *name.split("-"), more)
            for name, more in ways.items()
        )
        (tmp_path / "n.xml").write_text(f"<nodes>{''.join(points)}</nodes>")
        (tmp_path / "e.xml").write_text(f"<edges>{''.join(lines)}{extra}</edges>")
        command = [Path(sumo.SUMO_HOME, "bin", "netconvert"), "-n", "n.xml", "-e", "e.xml"]
        command += ["-X", "never", "--offset.disable-normalization", "-o", "t.net.xml", *options]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        chosen = [f"junction.sumo_net={tmp_path / 't.net.xml'}", "junction.sumo_junction=c"]
        settings = load_settings("default", [*chosen, *overrides])
        assert settings_from_yaml(settings_to_yaml(settings, only_changes=True)) == settings
        return settings, build_junction(settings).routes, caplog.text

    return load


def assert_no_touch_is_missed(settings):
    """Along whole routes, bodies that touch are in conflict, or too close behind each other."""
    site, rng, placed = build_junction(settings), random.Random(0), {}
    for route in site.routes.values():
        size = route.max_length_m, route.max_width_m
        fronts = np.array([rng.uniform(0.0, route.end_m(size[0])) for _ in range(150)])
        bodies = shapely.polygons(outlines(body_poses(route, fronts, size[0]), *size))
        placed[route] = size, fronts, shapely.STRtree(bodies)
    for a, b in product(placed, repeat=2):
        (a_size, a_fronts, a_tree), (b_size, b_fronts, b_tree) = placed[a], placed[b]
        i, j = b_tree.query(a_tree.geometries, predicate="intersects")
        if not len(i):
            continue
        at, other = a_fronts[i], b_fronts[j]
        conflict = site.conflict(a.name, a_size, b.name, b_size)
        assert at.min() >= conflict.start_m
        if a.lane != b.lane:
            assert at.min() >= site.hold_line_m(a.name, a_size)
        if conflict.kind is ConflictKind.MERGING:
            led = other > conflict.other_end_m
            at, other = at[led] - a.exit_m, other[led] - b.exit_m
        else:
            assert at.max() <= conflict.end_m
        if conflict.kind is not ConflictKind.CROSSING:
            gap_m = site.extra_gap_m(a.name, a_size, b.name, b_size)
            assert (other - b_size[0] - at <= gap_m).all(), (a.name, b.name)


def test_limits_vary_along_a_route_and_hold_on_its_exit(imported):
    nodes = TEE | {"p": (-60, 0)}
    edges = {"w-p": 'speed="12"', "p-c": 'speed="8"', "c-e": 'speed="5.56"'}
    route = imported(nodes, "w-p p-c c-e c-s", edges)[1]["west_straight"]
    places = [0.0, route.entry_m - 10, route.exit_m + 1, route.end_m(4.0)]
    assert route.speed_limit(places, 4.0).tolist() == [12.0, 8.0, 5.56, 5.56]
    assert (route.entry_roads, route.exit_roads) == (("w-p", "p-c"), ("c-e",))


def test_an_arm_for_buses_only_is_kept(imported):
    edges = dict.fromkeys(("s-c", "c-s"), 'allow="bus"')
    _, routes, said = imported(TEE, "w-c c-e c-s", edges)
    assert routes["south_left"].bus_lane and not routes["west_straight"].bus_lane
    assert "the bus lanes of" in said


def test_a_bend_bars_buses_from_its_own_lanes_only(imported):
    bend = [
        f"{-80 - 30 * math.sin(a):.2f},{30 - 30 * math.cos(a):.2f}" for a in np.arange(0, 1.6, 0.2)
    ]
    line = ["0,0", *bend, "-110,150"]
    edges = {"w-c": f'shape="{" ".join(line[::-1])}"', "c-w": f'shape="{" ".join(line)}"'}
    edges |= {"w-c": edges["w-c"] + ' numLanes="2"', "c-e": 'numLanes="2"'}
    settings, routes, said = imported(TEE | {"w": (-110, 150)}, "w-c c-e c-s", edges)
    west = [route for route in routes.values() if route.approach == "west"]
    assert not all(route.admits(*BUS) for route in west) and all(r.admits(*VAN) for r in west)
    assert routes["south_right"].admits(*BUS) and settings.rules.lateral_margin_m == 0.3
    assert "vehicles up to 5.5 x 2 m only on" in said
    assert_no_touch_is_missed(settings)


@pytest.mark.parametrize("pocket_m", [35, 8])
def test_a_turn_pocket_shares_the_whole_approach(imported, pocket_m):
    nodes = TEE | {"p": (-pocket_m, 0), "n": (0, 200)}
    settings, routes, _ = imported(nodes, "w-p p-c c-e c-s c-n", {"p-c": 'numLanes="2"'})
    kerb, pocket = routes["west_right"], routes["west_left"]
    assert (kerb.lane, kerb.lane_number, pocket.lane_number) == (pocket.lane, 1, 2)
    assert kerb.entry_m == pytest.approx(150, abs=2) == pocket.entry_m
    assert math.dist(kerb.point(100.0)[:2], pocket.point(100.0)[:2]) < 0.05
    # Side by side they do not touch, and still neither may pass the other.
    conflict = build_junction(settings).conflict(kerb.name, CAR, pocket.name, CAR)
    assert conflict.kind is ConflictKind.DIVERGING and conflict.other_end_m >= kerb.entry_m + 4
    assert_no_touch_is_missed(settings)


def test_a_short_approach_lowers_only_its_own_entry_speed(imported):
    settings, routes, said = imported(TEE | {"s": (0, -30)}, "w-c c-e c-s")
    short, site = routes["south_left"], build_junction(settings)
    entry_mps = float(short.speed_limit(0.0, 4.0))
    assert 4.0 < entry_mps < math.sqrt(2 * 2.5 * site.hold_line_m(short.name, CAR))
    assert short.speed_limit(10.0, 4.0) == routes["west_straight"].speed_limit(0.0, 4.0) == 13.89
    assert f"entry south is entered at up to {entry_mps:g} m/s" in said


def test_a_right_angle_in_a_lane_is_rounded_and_reported(imported):
    edges = {"s-c": 'shape="100,-70 0,-70 0,0"', "c-s": 'shape="0,0 0,-70 100,-70"'}
    _, routes, said = imported(TEE | {"s": (100, -70)}, "w-c c-e c-s", edges)
    route = routes["south_left"]
    assert 2.5 < route.speed_limit(np.arange(0.0, route.entry_m - 20), 4.0).min() < 6.0
    assert "a kink in entry south (s-c_0) at (1.6, -68.4)" in said


def test_junctions_with_no_room_between_them_are_one(imported):
    nodes = TEE | {"d": (20, 0), "n": (20, 200)}
    settings, routes, said = imported(nodes, "w-c c-d d-e c-s d-n")
    assert {route.approach for route in routes.values()} == {"north", "east", "south", "west"}
    assert routes["south_straight"].inner_roads == ("c-d",) and "it takes in d" in said
    assert_no_touch_is_missed(settings)


def test_a_way_that_needs_a_change_of_lane_inside_is_named(imported, tmp_path):
    links = [("w-c", "c-d", 0, 0), ("s-c", "c-d", 0, 1), ("c-d", "d-e", 0, 0), ("c-d", "d-n", 1, 0)]
    form = '<connection from="{}" to="{}" fromLane="{}" toLane="{}"/>'
    listed = "".join(form.format(*link) for link in links)
    (tmp_path / "x.xml").write_text(f"<connections>{listed}</connections>")
    nodes, edges = TEE | {"d": (22, 0), "n": (22, 200)}, {"c-d": 'numLanes="2"'}
    said = imported(nodes, "w-c c-d d-e c-s d-n", edges, ["-x", "x.xml"])[2]
    assert "need a change of lane: s-c to d-e, w-c to d-n" in said


def test_a_roundabout_is_one_junction_with_long_routes(imported):
    ring = {"c": (0, -16), "b": (16, 0), "a": (-16, 0)}
    edges = {}
    for name, (first, last) in {"c-b": (-90, 0), "b-a": (0, 180), "a-c": (180, 270)}.items():
        angles = np.radians(np.arange(first, last + 1, 15))
        shape = " ".join(f"{16 * math.cos(a):.2f},{16 * math.sin(a):.2f}" for a in angles)
        edges[name] = f'shape="{shape}" spreadType="center"'
    listed = '<roundabout nodes="a b c" edges="c-b b-a a-c"/>'
    settings, routes, said = imported(TEE | ring, "w-a b-e c-s", edges, extra=listed)
    assert len(routes) == 9 and {route.lane for route in routes.values()} == {
        "west",
        "east",
        "south",
    }
    back = routes["south_uturn"]
    assert back.inner_roads == ("c-b", "b-a", "a-c") and back.exit_m - back.entry_m > 90
    assert settings.protocol.max_commitment_s > 30 and "protocol.max_commitment_s is" in said
    assert_no_touch_is_missed(settings)


def test_u_turns_are_kept_only_where_a_car_has_room(imported):
    edges = {"w-c": 'shape="-200,-3 0,-3"', "c-w": 'shape="0,3 -200,3"'}
    _, routes, said = imported(TEE, "w-c c-e c-s", edges)
    assert [name for name, route in routes.items() if route.movement == "uturn"] == ["west_uturn"]
    assert "no car can make in one go: e-c_0 to c-e_0, s-c_0 to c-s_0" in said


def test_a_single_track_arm_loses_a_direction_and_says_so(imported):
    edges = {"s-c": 'shape="-1.6,-200 -1.6,0"', "c-s": 'shape="1.6,0 1.6,-200"'}
    settings, routes, said = imported(TEE, "w-c c-e c-s", edges)
    assert {"west_straight", "east_straight"} < set(routes) and len(routes) == 4
    assert said.count("runs 0.0 m from") == 2 and settings.rules.lateral_margin_m == 0.3
    assert_no_touch_is_missed(settings)


def test_narrow_lanes_lower_the_margin_to_a_fifth_of_a_metre_and_no_further(imported):
    assert imported(TEE, "w-c c-e c-s", options=["--default.lanewidth", "2.3"])[0].rules == (
        override(load_settings(), {"rules.lateral_margin_m": 0.2}).rules
    )
    with pytest.raises(InputError, match=r"runs 2.0 m from .* up to 1.5\d m wide would pass"):
        imported(TEE, "w-c c-e c-s", options=["--default.lanewidth", "2.0"])


def test_lanes_count_from_the_kerb_where_traffic_keeps_left(imported):
    routes = imported(TEE, "w-c c-e c-s", options=["--lefthand", "-L", "2"])[1]
    assert (routes["east_left"].lane_number, routes["west_right"].lane_number) == (1, 2)
    assert routes["east_left"].point(0.0)[1] < -3.0


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("entries.{entry}.speed_limits", [0.0, 5.0, 10.0], "a distance and a limit"),
        ("entries.{entry}.speed_limits", [9.0, 5.0, 3.0, 4.0], "the nearest first"),
        ("exits.{exit}.speed_limits", [0.0, 0.0], "from 0.05 to 70"),
        ("entries.{entry}.shares_lane_with", "nowhere", "is not one of"),
        ("entries.{entry}.shares_lane_with", "{other}", "must start at the first point"),
    ],
)
def test_a_wrong_limit_or_branch_is_refused_by_its_key(key, value, cause):
    settings = load_settings("site")
    (entry, other, *_), (out, *_) = settings.junction.entries, settings.junction.exits
    key = f"junction.{key.format(entry=entry, exit=out)}"
    with pytest.raises(InputError, match=f"{key}: .*{cause}"):
        override(settings, {key: other if value == "{other}" else value})


def test_only_keys_that_are_set_change_the_fingerprint_of_an_older_site():
    lanes = [
        "junction.entries.a.points_m=[2, -160, 2, -8]",
        "junction.entries.b.points_m=[-160, -2, -8, -2]",
        "junction.exits.c.points_m=[2, 8, 2, 60]",
        "junction.routes.r.entry=a",
        "junction.routes.r.exit=c",
    ]
    assert build_junction(load_settings("default", lanes)).fingerprint == "46ca57276484f984"
    barred = load_settings("default", [*lanes, "junction.routes.r.max_length_m=6"])
    assert build_junction(barred).fingerprint != "46ca57276484f984"
