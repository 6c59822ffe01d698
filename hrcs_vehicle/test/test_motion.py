"""A nominal motion, and what others read from its announced plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hrcs_core.trajectory import course_of
from hrcs_vehicle.control.motion import Motion

UNIX_S = 1.8e9


def test_a_car_that_brakes_to_a_stop_stands_and_does_not_reverse():
    motion = Motion.cruise(0.0, 0.0, 10.0, 1.0).then_accelerate(-2.0, 8.0)
    assert motion.state(2.0) == pytest.approx((16.0, 6.0))
    assert motion.state(7.0) == motion.state(100.0) == pytest.approx((25.0, 0.0))


def test_a_cut_keeps_the_past_and_ends_on_the_state_there():
    motion = Motion.cruise(0.0, 0.0, 5.0, 1.0).then_accelerate(1.0, 2.0).then_accelerate(-1.0, 2.0)
    cut = motion.between(0.5, 3.0)
    assert cut.state(1.0) == pytest.approx(motion.state(1.0))
    assert (cut.time_s[-1], cut.position_m[-1], cut.speed_mps[-1]) == (3.0, 18.5, 6.0)


def test_a_standing_car_passes_a_place_only_when_it_pulls_away():
    motion = Motion.cruise(0.0, 0.0, 4.0, 1.0).then_accelerate(-2.0, 10.0).then_accelerate(2.0, 3.0)
    course = course_of(motion.announced(0.02))
    assert course.time_past(3.0) == pytest.approx(1.0, abs=0.02)
    assert course.time_past(5.0) == pytest.approx(11.0, abs=0.02)
    assert course.time_past(19.0) == pytest.approx(14.0, abs=0.02)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.floats(0, 15),
    st.lists(st.tuples(st.floats(-5, 2), st.floats(0.01, 1.5)), min_size=1, max_size=30),
)
def test_an_announced_plan_keeps_within_its_tolerance(speed, steps):
    motion = Motion.cruise(UNIX_S, 0.0, speed, 1.5)
    for accel, duration in steps:
        motion = motion.then_accelerate(accel, duration)
    course = course_of(motion.announced(0.02))
    for time_s in np.linspace(motion.time_s[0], motion.time_s[-1], 200):
        chord_m = 5 * 0.1**2 / 8
        assert abs(course.position_at(time_s) - motion.state(time_s)[0]) <= 0.02 + chord_m + 1e-3


def test_a_smooth_plan_is_announced_in_a_few_knots():
    motion = Motion.cruise(0.0, 0.0, 14.0, 1.5)
    for step in range(90):
        motion = motion.then_accelerate(-1.0 + step / 45, 0.15)
    assert len(motion.announced(0.02).time_s) <= 10
