"""Small scenes in which a poor order or a poor plan costs seconds."""

from hrcs_sim.api import Arrival, load_settings, simulate
from hrcs_vehicle.coordination.schedulers import insertion


def delays_s(arrivals, *changes, scheduler=None):
    result = simulate(load_settings("default", changes), arrivals, scheduler=scheduler)
    assert result.safe and not any(car.supervisor_interventions for car in result.run.cars)
    return [car.delay_s for car in result.run.cars]


def choose_once(newcomer, order, legal):
    return insertion(newcomer, order, legal)


def test_a_car_gives_up_its_place_to_a_platoon_unless_the_scheduler_is_the_users():
    platoons = [Arrival(0.2 + 1.5 * k, side) for k in range(3) for side in ("east", "west")]
    arrivals = [Arrival(0.0, "north"), *platoons]
    moving, fixed = delays_s(arrivals), delays_s(arrivals, scheduler=choose_once)
    assert fixed[0] < 0.6 < moving[0]
    assert sum(moving) < sum(fixed) - 0.5


def test_a_straight_car_goes_before_a_slow_one_that_would_merge_in_just_ahead_of_it():
    turner, straight = delays_s([Arrival(0.0, "north", "right"), Arrival(3.0, "east")])
    assert straight < 0.6 and turner < 7.0


def test_behind_a_slow_car_in_its_exit_lane_a_car_clears_the_junction_and_then_slows():
    arrivals = [Arrival(0.0, "north", "right"), Arrival(3.0, "east")]
    turner, straight = delays_s(arrivals, "scheduler.policy=fifo")
    assert turner < 4.0 and straight < 6.3


def test_a_car_that_is_well_ahead_of_one_with_priority_keeps_its_place():
    arrivals = [Arrival(5.0, "east"), Arrival(5.2, "north"), Arrival(9.0, "north", priority=1)]
    rival, _, urgent = delays_s(arrivals, "traffic.run_up_m=60")
    assert rival < 0.7 and urgent < 0.7


def test_a_car_that_makes_way_for_priority_stays_ahead_of_a_rival_with_priority_due_later():
    arrivals = [
        Arrival(0.0, "north"),
        Arrival(1.4, "east", priority=1),
        Arrival(1.45, "north", priority=1),
    ]
    assert delays_s(arrivals)[0] < 0.6
