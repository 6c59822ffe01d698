"""Replay finds each tick's inputs, in whatever order a recorder logged them."""

import math
from dataclasses import replace

from sample_bags import roster, status

from hrcs_analysis.replay import CarReplay
from hrcs_analysis.replay.inputs import KEPT_ROSTERS, WAIT_S, Rosters, in_tick_order
from hrcs_core.records import Command


def ticks(logged):
    """`logged` is log time, vehicle and tick."""
    stream = ((time_s, status(car, tick)) for time_s, car, tick in logged)
    return [(found.vehicle_id, found.tick) for _, found in in_tick_order(stream)]


def test_swapped_ticks_are_put_back_without_holding_up_other_cars():
    logged = [(0.0, "a", 0), (0.1, "a", 2), (0.1, "b", 0), (0.2, "a", 1)]
    assert ticks(logged) == [("a", 0), ("b", 0), ("a", 1), ("a", 2)]


def test_a_lost_tick_is_waited_for_only_so_long():
    late_s = WAIT_S + 1.0
    logged = [(0.0, "a", 1), (late_s, "b", 0), (late_s, "b", 1), (late_s, "a", 0), (late_s, "a", 5)]
    assert ticks(logged) == [("a", 1), ("b", 0), ("b", 1), ("a", 5)]


def test_a_roster_may_be_logged_after_the_tick_that_used_it_or_long_before():
    rosters = Rosters((sequence / 10, roster(sequence)) for sequence in range(1, 500))
    for sequence, time_s in ((50, 4.0), (400, 40.0), (3, 41.0)):
        assert rosters.named_by(status("a", 0, 1, sequence), time_s) == roster(sequence)


def test_a_lost_roster_does_not_cost_the_later_ones():
    count = 3 * KEPT_ROSTERS
    rosters = Rosters((n / 10, roster(n)) for n in range(1, count) if n != 5)
    found = [rosters.named_by(status("a", 0, 1, n), n / 10) for n in range(1, count)]
    assert [n for n, item in enumerate(found, 1) if item is None] == [5]


def test_commands_are_compared_to_the_last_bit_and_nan_equals_nan():
    def tick(accel_mps2):
        return replace(status("a", 0), command=Command(0.0, True, accel_mps2))

    car = CarReplay("a", 1)
    car.compare(tick(float("nan")), tick(float("nan")))
    assert car.differing == 0
    car.compare(tick(1.0), tick(math.nextafter(1.0, 2.0)))
    assert (car.ticks, car.differing, car.largest) == (2, 1, {"accel_mps2": math.ulp(1.0)})
