"""Replay finds each tick's inputs, in whatever order a recorder logged them."""

import math
from dataclasses import replace

from sample_bags import roster, status

from hrcs_analysis.replay import CarReplay
from hrcs_analysis.replay.inputs import KEPT, WAIT_S, Rosters, Updates, in_tick_order
from hrcs_core.records import Command, OperatorWord, RosterUpdate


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
    count = 3 * KEPT
    rosters = Rosters((n / 10, roster(n)) for n in range(1, count) if n != 5)
    found = [rosters.named_by(status("a", 0, 1, n), n / 10) for n in range(1, count)]
    assert [n for n, item in enumerate(found, 1) if item is None] == [5]


def update(vehicle_id, boot, sequence):
    header = (1, sequence, 0, 100.0, 0, 1, OperatorWord(), True, "", (), ())
    return RosterUpdate("site", vehicle_id, boot, *header)


def test_a_tick_gets_its_own_nodes_updates_as_they_came_repeats_included():
    sent = {
        (*node, n): update(*node, n) for n in (16, 32) for node in (("a", 1), ("a", 2), ("b", 2))
    }
    updates = Updates((0.0, each) for each in sent.values())
    came = (sent["a", 2, 32], sent["a", 2, 16], sent["a", 2, 32])
    lost = update("a", 2, 48)
    tick = replace(status("a", 0, boot=2), updates=tuple(each.key for each in (*came, lost)))
    assert updates.named_by(tick, 0.0) == came


def test_other_cars_updates_do_not_push_out_those_of_a_car_whose_statuses_are_late():
    wanted = update("a", 1, 16)
    others = [update("b", 1, 16 + n) for n in range(2 * KEPT)]
    updates = Updates((0.0, each) for each in (wanted, *others))
    assert updates.named_by(replace(status("b", 0), updates=(others[-1].key,)), 0.0)
    assert updates.named_by(replace(status("a", 0), updates=(wanted.key,)), 0.0) == (wanted,)


def test_commands_are_compared_to_the_last_bit_and_nan_equals_nan():
    def tick(accel_mps2):
        return replace(status("a", 0), command=Command(0.0, True, accel_mps2))

    car = CarReplay("a", 1)
    car.compare(tick(float("nan")), tick(float("nan")))
    assert car.differing == 0
    car.compare(tick(1.0), tick(math.nextafter(1.0, 2.0)))
    assert (car.ticks, car.differing, car.largest) == (2, 1, {"accel_mps2": math.ulp(1.0)})
