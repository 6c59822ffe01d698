"""A long plan is shortened to fit one frame."""

import numpy as np

from hrcs_core.records import Plan
from hrcs_core.trajectory import course_of
from hrcs_vehicle.coordination.announcements import shorten


def test_a_shortened_plan_is_exact_where_it_says_and_keeps_its_end():
    times = np.arange(60.0)
    plan = Plan(times, 5 * times + np.sin(times), 5 + np.cos(times))
    until_s, short = shorten(plan, 18.5, 20.5)
    assert len(short.time_s) <= 22
    assert (until_s, short.time_s[-1]) == (29.0, 59.0)
    for time_s in np.arange(18.5, until_s, 0.7):
        exact_m = course_of(plan).position_at(time_s)
        assert abs(course_of(short).position_at(time_s) - exact_m) < 0.01
