"""What the supervisor allows, and what it does to a nominal trajectory that goes too far."""

import math
from dataclasses import replace

import pytest
from scenes import NOW_S, Scene, other

from hrcs_core.records import Phase, Plan
from hrcs_vehicle.faults import Kind
from hrcs_vehicle.safety.supervisor import Intervention

STOPPED = {"phase": Phase.STOPPING, "blocking": True, "plan": Plan()}


def test_a_plan_is_left_alone_while_the_car_could_still_stop():
    scene = Scene(50.0, 14.0, other("a", "north_straight", 90.0, 14.0))
    motion = scene.nominal.motion
    assert scene.supervisor.hold_at_the_line(NOW_S, scene.nominal, lambda: 0.0) is None
    assert scene.supervisor.keep_clear(NOW_S, scene.nominal) is None
    assert scene.nominal.motion is motion and not scene.supervisor.active


@pytest.mark.parametrize(("short_m", "hard"), [(0.3, False), (-10.0, True)])
def test_an_uncommitted_car_stops_at_its_line_and_only_hard_braking_counts(short_m, hard):
    ego = Scene(0.0, 0.0).ego
    scene = Scene(ego.stop_m - 14**2 / 5 - 14 * ego.limits.smoothing_s - short_m, 14.0)
    done = scene.supervisor.hold_at_the_line(NOW_S, scene.nominal, lambda: NOW_S + 20)
    assert done is Intervention.STOP_AT_THE_LINE and scene.supervisor.interventions == hard
    assert scene.nominal.motion.state(NOW_S + 15) == pytest.approx((ego.stop_m, 0.0))


@pytest.mark.parametrize(("speed_mps", "age_s"), [(5.0, 0.0), (14.0, 1.5)], ids=["slow", "unheard"])
def test_a_car_brakes_for_a_leader_that_could_stop_too_soon(speed_mps, age_s):
    leader = other("a", "north_straight", 76.0 - speed_mps * age_s, speed_mps, time_s=NOW_S - age_s)
    scene = Scene(50.0, 14.0, leader)
    assert scene.supervisor.keep_clear(NOW_S, scene.nominal) is Intervention.KEEP_CLEAR
    assert scene.nominal.motion.state(scene.ego.ahead_s + 0.05)[1] < 14
    assert scene.supervisor.alert(NOW_S).kind is Kind.TOO_CLOSE


def test_authority_ends_a_length_and_a_gap_behind_where_the_leader_would_rest():
    scene = Scene(100.0, 10.0, other("a", "north_straight", 130.0, 12.0, turn=1), turn=2)
    assert scene.authority_m == pytest.approx(130 + 12**2 / 16 - 4 - 1.5)


@pytest.mark.parametrize(
    ("ego", "rival", "granted"),
    [
        ((120.0, 14.0), (151.0, 14.0), False),  # it could rest at 163.25 m, its tail still inside
        ((120.0, 14.0), (153.0, 14.0), True),
        ((148.0, 0.0), (153.0, 14.0), False),  # it would clear, but after this car could be there
        ((148.0, 0.0), (161.0, 14.0), True),
    ],
)
def test_an_area_is_granted_once_an_earlier_rival_is_sure_to_clear_it_in_time(ego, rival, granted):
    scene = Scene(*ego, other("a", "east_straight", *rival, turn=1), turn=2)
    assert scene.authority_m == (math.inf if granted else 150.0)


def test_after_a_merge_the_earlier_rival_is_a_leader():
    rival = other("a", "east_left", 175.0, 0.0, turn=1)
    scene = Scene(140.0, 5.0, rival, turn=2)
    (car,) = scene.neighbours.claimants
    assert scene.authority_m == pytest.approx(175 - car.shift_m - 5.5 - car.extra_gap_m)


def test_a_later_rival_that_stops_is_not_waited_for_unless_it_is_inside_or_its_driver_has_it():
    def authority_m(position_m, **changes):
        rival = other("a", "east_straight", position_m, 8.0, turn=3, **STOPPED)
        rival = replace(rival, announcement=replace(rival.announcement, **changes))
        return Scene(130.0, 10.0, rival, turn=2).authority_m

    assert authority_m(140.0) == math.inf
    assert authority_m(152.0) == authority_m(140.0, turn=0) == 150.0
