"""Conflicts, hold lines and following gaps, judged by outlines that are built here."""

import math
import random
from itertools import combinations, product

import numpy as np
import pytest
import shapely

from hrcs_core.junction import Conflict, ConflictKind, build_junction
from hrcs_core.settings import load_settings

CAR, VAN, BUS = (4.0, 1.8), (5.5, 2.0), (12.0, 2.5)
SITES = [
    ("default",),
    ("default", "junction.lane_width_m=3.3"),
    ("default", "junction.left_turn_lanes=[north]", "junction.box_m=20"),
    ("t_junction",),
    ("skewed",),
    ("left_turn_lanes",),
    ("site",),
    ("model_car",),
]


def junction(config="default", *overrides):
    return build_junction(load_settings(config, overrides))


def bodies(route, size, margin_m, fronts):
    outlines = []
    for front in fronts:
        x, y, heading = route.body_pose(front, size[0])
        along = complex(math.cos(heading), math.sin(heading))
        for ahead, left in ((1, 1), (1, -1), (-1, -1), (-1, 1)):
            corner = along * complex(ahead * size[0] / 2, left * (size[1] / 2 + margin_m))
            outlines.append((x + corner.real, y + corner.imag))
    return shapely.polygons(np.reshape(outlines, (-1, 4, 2)))


def assert_sound(settings, rng, samples=70):
    """Wherever two bodies touch, the junction has said that they could."""
    site = build_junction(settings)
    largest = site.max_length_m, site.max_width_m
    sizes = [largest, (largest[0] * rng.uniform(0.2, 1), largest[1] * rng.uniform(0.7, 1))]
    placed = {}
    for route, size in product(site.routes.values(), sizes):
        low, high = route.entry_m - largest[0], route.exit_m + size[0] + largest[0]
        fronts = np.array([rng.uniform(low, high) for _ in range(samples)])
        outlines = bodies(route, size, settings.rules.lateral_margin_m, fronts)
        placed[route, size] = fronts, shapely.STRtree(outlines)
    touches = 0
    for (a, a_size), (b, b_size) in product(placed, repeat=2):
        (a_fronts, a_tree), (b_fronts, b_tree) = placed[a, a_size], placed[b, b_size]
        i, j = b_tree.query(a_tree.geometries, predicate="intersects")
        conflict = site.conflict(a.name, a_size, b.name, b_size)
        if conflict and a.lane != b.lane:
            assert site.hold_line_m(a.name, a_size) <= min(conflict.start_m, a.entry_m)
        if not len(i):
            continue
        touches += len(i)
        at, other = a_fronts[i], b_fronts[j]
        assert conflict, (a.name, b.name)
        assert at.min() >= conflict.start_m and other.min() >= conflict.other_start_m
        if conflict.kind is ConflictKind.MERGING:
            led = other > conflict.other_end_m
            at, other = at[led] - a.exit_m, other[led] - b.exit_m
        else:
            assert at.max() <= conflict.end_m and other.max() <= conflict.other_end_m
        if conflict.kind is not ConflictKind.CROSSING:
            extra_m = site.extra_gap_m(a.name, a_size, b.name, b_size)
            assert np.all(other - b_size[0] - at <= extra_m + largest[1] / 500), (a.name, b.name)
    assert touches > 1000


@pytest.mark.parametrize("site", SITES, ids=" ".join)
def test_bodies_outside_their_intervals_never_touch(site):
    assert_sound(load_settings(site[0], site[1:]), random.Random(0))


@pytest.mark.parametrize("config", ["default", "paper"])
def test_straight_routes_keep_the_papers_rule_and_hold_at_the_zone(config):
    site = junction(config)
    for a, b in product((CAR, VAN, BUS), repeat=2):
        whole = Conflict(ConflictKind.CROSSING, 150.0, 160.0 + a[0], 150.0, 160.0 + b[0])
        assert site.conflict("north_straight", a, "east_straight", b) == whole
        assert site.conflict("north_straight", a, "south_straight", b) is None
        assert site.extra_gap_m("north_straight", a, "north_straight", b) == 0.0
        assert {site.hold_line_m(name, a) for name in site.routes} == {150.0}


def test_without_the_papers_rule_an_interval_is_tight_to_one_step():
    site = junction("default", "rules.whole_zone=false", "rules.lateral_margin_m=0.2")
    conflict = site.conflict("south_straight", CAR, "west_straight", BUS)
    assert 0 <= (152.5 - 1.45) - conflict.start_m <= 0.25
    assert 0 <= conflict.end_m - (152.5 + 1.45 + 4) <= 0.25
    assert 0 <= (157.5 - 1.1) - conflict.other_start_m <= 0.25
    assert 0 <= conflict.other_end_m - (157.5 + 1.1 + 12) <= 0.25


def test_each_kind_of_conflict():
    site = junction()

    def between(a, b):
        return site.conflict(a, CAR, b, CAR)

    merge, part = between("south_right", "west_straight"), between("south_left", "south_straight")
    assert (merge.kind, merge.other_end_m) == (ConflictKind.MERGING, 164.0)
    assert merge.end_m == site.routes["south_right"].exit_m + 4.0
    assert (part.kind, part.start_m) == (ConflictKind.DIVERGING, -math.inf)
    assert 154.0 < part.end_m < site.routes["south_left"].exit_m + 4.0
    assert between("south_left", "north_straight").kind is ConflictKind.CROSSING
    assert between("south_left", "south_left").kind is ConflictKind.FOLLOWING
    turns = [name for name in site.routes if name.endswith("right")]
    assert not any(between(a, b) for a, b in combinations(turns, 2))


def test_a_bus_conflicts_where_a_car_does_not():
    site = junction()
    assert site.conflict("north_right", CAR, "west_left", CAR) is None
    assert site.conflict("north_right", BUS, "west_left", BUS).kind is ConflictKind.CROSSING


def test_a_conflict_reads_the_same_from_both_sides():
    site = junction("skewed")
    for a, b in product(site.routes, repeat=2):
        one, other = site.conflict(a, CAR, b, BUS), site.conflict(b, BUS, a, CAR)
        assert (one and (one.kind, one.start_m, one.end_m)) == (
            other and (other.kind, other.other_start_m, other.other_end_m)
        )


def test_in_a_tight_turn_the_standstill_gap_alone_would_not_part_two_buses():
    site = junction()
    route, fronts = site.routes["south_right"], np.arange(150.0, 180.0, 0.1)

    def touch(gap_m):
        leaders, followers = (bodies(route, BUS, 0, fronts - back) for back in (0, 12 + gap_m))
        return shapely.intersects(leaders, followers).any()

    assert touch(1.5)
    assert not touch(site.extra_gap_m(route.name, BUS, route.name, BUS))


def test_narrow_lanes_move_the_hold_line_back_for_a_turning_bus():
    narrow = ["junction.lane_width_m=3.3"]
    with_buses, without = (
        junction("default", *narrow),
        junction("default", *narrow, "junction.max_length_m=4", "junction.max_width_m=1.8"),
    )
    assert with_buses.hold_line_m("north_straight", CAR) < 149.0
    assert without.hold_line_m("north_straight", CAR) == 150.0


def test_a_tenth_of_the_size_gives_a_tenth_of_every_interval():
    keys = {"approach_m": 15, "box_m": 1, "lane_width_m": 0.5, "exit_lane_m": 2}
    keys |= {"max_length_m": 1.2, "max_width_m": 0.25}
    car = ["vehicle_types.car.length_m=0.4", "vehicle_types.car.width_m=0.18"]
    layout = [f"junction.{key}={value}" for key, value in keys.items()]
    small, full = junction("default", *layout, *car, "rules.lateral_margin_m=0.03"), junction()
    for name in full.routes:
        model = small.conflict(name, (0.4, 0.18), "east_left", (1.2, 0.25))
        real = full.conflict(name, CAR, "east_left", BUS)
        assert (model and model.kind) == (real and real.kind)
        if real:
            expected = pytest.approx((real.start_m / 10, real.end_m / 10), abs=0.026)
            assert (model.start_m, model.end_m) == expected
