"""Who is ahead in a lane, when positions are of different ages."""

import pytest
from scenes import other

from hrcs_vehicle.coordination.lane_order import LaneOrder


def driven(from_s, until_s, start_m, speed_mps=12.0):
    order = LaneOrder(4.0, 15.0)
    for tick in range(round(20 * (until_s - from_s)) + 1):
        order.note(from_s + tick / 20, start_m + speed_mps * tick / 20, speed_mps)
    return order


def heard(position_m, time_s):
    return other("a", "north_straight", position_m, 12.0, time_s=time_s).announcement


@pytest.mark.parametrize(("position_m", "ahead"), [(-40.0, True), (-80.0, False)])
def test_an_old_position_is_compared_with_where_this_car_was_then(position_m, ahead):
    assert driven(0, 10, -72.0).is_ahead(heard(position_m, 1.0), True) == ahead


def test_a_car_unheard_since_before_this_one_began_is_ahead_until_it_is_heard():
    order = driven(10, 12, 50.0)
    assert order.is_ahead(heard(20.0, 5.0), True) and not order.is_decided(heard(20.0, 5.0))
    assert not order.is_ahead(heard(30.0, 11.0), True)


def test_a_car_that_could_not_have_caught_up_is_behind():
    assert not driven(10, 12, 50.0).is_ahead(heard(20.0, 9.8), True)


def test_a_blind_car_does_not_guess_where_it_has_got_to():
    assert driven(0, 2, 50.0).is_ahead(heard(95.0, 9.0), False)


@pytest.mark.parametrize("registered_first", [True, False])
def test_of_two_cars_level_at_the_entry_the_first_to_register_is_ahead(registered_first):
    order = driven(0, 1, -1.0, 0.0)
    assert order.is_ahead(heard(-3.0, 0.5), registered_first) == registered_first


def test_a_follower_whose_clock_was_slow_is_a_follower_again_once_it_is_right():
    order = driven(0, 10, 10.0)
    assert order.is_ahead(heard(70.0, 7.0 - 4.0), False)
    assert not order.is_ahead(heard(94.0, 9.0), False)


def test_a_car_in_the_zone_is_ahead_of_one_outside_whichever_registered_first():
    assert not driven(0, 1, 2.0, 0.0).is_ahead(heard(-1.0, 0.5), True)
    assert driven(0, 1, -1.0, 0.0).is_ahead(heard(2.0, 0.5), False)
