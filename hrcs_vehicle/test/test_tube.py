"""The tube's bounds hold for every admissible car, noise and nominal, and are tight."""

from copy import deepcopy
from random import Random

import numpy as np
import pytest
from tracking_bench import Bench, TrueCar, ego_with

from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.control.tightening import loop_of
from hrcs_vehicle.control.tube import Gains, Input, Output, Support, UnstableError

SLOW = "car.lag_s=0.3 car.dead_time_s=0.2 odometry.rate_hz=10 odometry.max_delay_s=0.05"
RANGES = "car.lag_tolerance_s=0.1 car.dead_time_tolerance_s=0.05 car.mass_tolerance=0.1"
QUIET = "noise.position_m=0.02 noise.speed_mps=0.02 noise.disturbance_mps2=0.1"
WIDE = "car.lag_s=0.3 car.lag_tolerance_s=0.2 car.dead_time_s=0.15 car.dead_time_tolerance_s=0.15"
CARS = {
    "default": "",
    "slow": SLOW,
    "uncertain": f"{SLOW} {RANGES}",
    "wide ranges, little noise": f"{WIDE} {QUIET}",
    "jerk limit": f"{SLOW} car.max_brake_jerk_mps3=5",
    "uphill": f"{QUIET} car.lag_s=0.5 car.dead_time_s=0.2 junction.grades=[0,0,0.06,0]",
    "downhill": f"{RANGES} car.max_brake_jerk_mps3=10 junction.grades=[0,0,-0.08,0]",
}
each_car = pytest.mark.parametrize("changes", CARS.values(), ids=CARS)


def any_true_car(ego, random, speed_mps):
    """Mostly at the ends of its ranges, and otherwise anywhere between."""
    ranges = ego.car.lag_range_s, ego.car.dead_time_range_s, ego.car.mass_range_kg
    values = (random.choice([*ends, *ends, random.uniform(*ends)]) for ends in ranges)
    return TrueCar(ego, speed_mps, *values)


def rough_ride(changes, seed, seconds=40, route="south_straight"):
    """Yields at each tick. All inputs sit at their bounds, and the nominal stops and inches."""
    random, ego = Random(seed), ego_with(changes, route)
    limits, noise, age_s = ego.limits, ego.settings.noise, ego.settings.odometry.age_s
    sides = [random.choice([-1, 1]) for _ in range(5)]
    switches = [ego.tick_s / random.choice([0.1, 0.5, 2.0, 6.0]) for _ in sides]
    top_mps = random.choice([0.3, 2.0, limits.cruise_speed_mps - 0.3])
    accel = limits.routine_accel_mps2
    brake = limits.guard_brake_mps2
    resting = random.choice([0.0, 0.5])
    car = any_true_car(ego, random, random.uniform(0.5, 1.0) * max(top_mps, 1.0))
    bench = Bench(ego, car, sides[0] * noise.position_m, sides[1] * noise.speed_mps)
    for _ in range(round(seconds / ego.tick_s)):
        bench.sense(age_s * (sides[2] > 0), sides[0] * noise.position_m, sides[1] * noise.speed_mps)
        speed_mps = bench.nominal_ahead[1]
        wanted = min(accel, (top_mps - speed_mps) / ego.tick_s) if sides[3] > 0 else -brake
        wanted = max(wanted, -brake)
        yield bench, wanted, sides[4] * noise.disturbance_mps2
        chances = list(switches)
        if sides[3] < 0 and not resting:
            chances[3] *= brake / accel  # so that it keeps its speed up
        sides = [-s if random.random() < p else s for s, p in zip(sides, chances, strict=True)]


@each_car
def test_the_car_stays_in_the_tube_through_hard_braking_stops_and_inching(changes):
    for seed in range(4):
        for bench, accel, disturbance in rough_ride(changes, seed, 25):
            margins = bench.ego.limits.margins
            assert bench.nominal.tube_error_ratio() <= 1
            error_m, error_mps = bench.follow(accel, disturbance)
            assert abs(error_m) <= margins.position_m and abs(error_mps) <= margins.speed_mps


@each_car
def test_full_braking_rests_between_what_the_car_and_its_followers_count_on(changes):
    for seed in range(3):
        for tick, (bench, accel, disturbance) in enumerate(rough_ride(changes, seed, 12)):
            if tick % 60 == 59:
                ego, (position_m, speed_mps) = bench.ego, bench.nominal_ahead
                limits, margins = ego.limits, ego.limits.margins
                most = ego.settings.noise.disturbance_mps2
                furthest_m = position_m + speed_mps**2 / (2 * limits.guard_brake_mps2)
                pushed, dragged = (fork(bench) for _ in range(2))
                spare_m = margins.position_m + limits.stop_allowance_m
                assert pushed.brake_to_rest(most) <= furthest_m + spare_m
                position_m, speed_mps = bench.nominal.motion.state(ego.ahead_s - limits.early_s)
                slowest_mps = max(speed_mps - margins.speed_mps, 0.0)
                nearest_m = position_m + slowest_mps**2 / (2 * limits.body.max_brake_mps2)
                assert dragged.brake_to_rest(-most) >= nearest_m - margins.position_m
                assert dragged.car.hardest_mps2 <= limits.body.max_brake_mps2
            bench.follow(accel, disturbance)


def fork(bench):
    ego = bench.ego
    shared = (ego.settings, ego.junction, ego.route, bench.car.states[-1])
    return deepcopy(bench, {id(each): each for each in (*shared, *bench.car.states)})


@each_car
def test_a_nominal_that_starts_during_hard_braking_starts_where_the_car_is(changes):
    ego = ego_with(changes)
    bench, margins = Bench(ego, TrueCar(ego, 13.0)), ego.limits.margins
    for tick in range(80):
        bench.sense()
        if tick == 30:
            bench.nominal = NominalTrajectory(ego, bench.car.time_s, 1.0)
        error_m, error_mps = bench.follow(-ego.limits.guard_brake_mps2 * (tick < 30))
        assert abs(error_m) < margins.position_m and abs(error_mps) < margins.speed_mps / 2


def test_the_ramp_keeps_every_routine_command_within_the_jerk_limit():
    forces_n = []
    for bench, accel, disturbance in rough_ride(CARS["jerk limit"], seed=1):
        bench.follow(accel, disturbance)
        forces_n.append(bench.car.sent_n[-1])
    jerk = np.abs(np.diff(forces_n)).max() / 1200 / 0.05
    assert 2 < jerk <= 5


@pytest.mark.parametrize("changes", ["", SLOW, f"{SLOW} {RANGES}"])
@pytest.mark.parametrize("output", [Output.POSITION, Output.SPEED])
def test_the_worst_inputs_come_near_the_edge_of_the_tube(changes, output):
    """The impulse responses say what the worst is; the real code, in time, says what it does."""
    ego = ego_with(f"{changes} car.drag_kg_per_m=0")
    limits, noise = ego.limits, ego.settings.noise
    loop = loop_of(ego.settings, ego.car, limits.tuning)
    support = Support(loop, limits.tuning.gains)
    corner = int((support.along + support.against)[:, output].argmax())
    lag_s, dead_time_s, strength, _ = loop.cars[corner]
    due = np.flatnonzero(support.time_s > -1e-9)[:300][::-1]
    worst = np.sign(support.responses[corner, output].round(9))[:, due]
    bench = Bench(ego, TrueCar(ego, 40.0, lag_s, dead_time_s, ego.car.mass_kg / strength))
    early = round(loop.age_s / ego.tick_s)  # the disturbance is timed from the fix
    for sides, push in zip(worst.T, np.roll(worst[Input.DISTURBANCE], -early), strict=True):
        off_m, off_mps = sides[Input.POSITION_NOISE], sides[Input.SPEED_NOISE]
        bench.sense(loop.age_s, off_m * noise.position_m, off_mps * noise.speed_mps)
        accel = [-limits.guard_brake_mps2, 0.0, limits.routine_accel_mps2][int(sides[0]) + 1]
        errors = bench.follow(accel, push * noise.disturbance_mps2)
    assert 0.7 < errors[output - 1] / limits.tube[output - 1] <= 1


@each_car
def test_the_true_speed_keeps_a_limit_that_the_nominal_brakes_into_and_leaves(changes):
    for seed in range(4):
        random, ego = Random(seed), ego_with(changes, "south_left")
        limits, noise, limit_mps = ego.limits, ego.settings.noise, 5.0
        slow_mps = limit_mps - limits.curve_margin_mps
        bench = Bench(ego, any_true_car(ego, random, 10.0))
        side, since_s, until_s = -1, np.inf, np.inf
        while bench.car.time_s < until_s:
            side = 1 if bench.nominal_ahead[1] < slow_mps + seed / 2 else side
            bench.sense(0.0, -side * noise.position_m, -side * noise.speed_mps)
            accel = max(
                (slow_mps - bench.nominal_ahead[1]) / ego.tick_s, -limits.comfort_brake_mps2
            )
            if abs(accel) < 1e-6 and since_s == np.inf:
                since_s, until_s = ego.ahead_s, ego.ahead_s + 2.0
            accel = limits.routine_accel_mps2 if ego.ahead_s >= until_s else accel
            assert bench.car.time_s < since_s or bench.car.speed_mps <= limit_mps
            bench.follow(accel, side * noise.disturbance_mps2)


def test_a_car_quicker_than_its_ranges_allow_does_leave_the_tube():
    ego = ego_with(f"{QUIET} car.lag_s=0.5 car.dead_time_s=0.3")
    bench, worst_m = Bench(ego, TrueCar(ego, 12.0, lag_s=0.1, dead_time_s=0.0)), 0.0
    for _ in range(30):
        bench.command and ego.observer.predict(bench.car.time_s, 0.05, bench.command.accel_mps2)
        worst_m = max(worst_m, abs(bench.follow(-ego.limits.guard_brake_mps2)[0]))
    assert worst_m > ego.limits.margins.position_m


def test_an_unstable_loop_has_no_tube():
    ego = ego_with()
    with pytest.raises(UnstableError, match="unstable"):
        Support(loop_of(ego.settings, ego.car, ego.limits.tuning), Gains(1.0, 50.0, 8.0, 30.0))


def test_gains_that_suit_the_model_may_be_unstable_at_the_end_of_a_range():
    ego = ego_with("car.lag_s=0.05 car.dead_time_s=0.3 car.dead_time_tolerance_s=0.15")
    stiff, exact = Gains(9.0, 9.0, 60.0, 60.0), ego_with("car.lag_s=0.05 car.dead_time_s=0.3")
    Support(loop_of(exact.settings, exact.car, exact.limits.tuning), stiff)
    with pytest.raises(UnstableError, match="unstable"):
        Support(loop_of(ego.settings, ego.car, ego.limits.tuning), stiff)


def test_the_papers_speed_error_is_paid_for_in_speed():
    """The paper allows 6 J for 0.1 m/s. At 15 m/s that is a three-thousandth of a m/s."""
    assert ego_with(config="paper").limits.speed_margin_mps >= 0.1


def test_the_default_tube_is_narrow_and_leaves_two_fifths_of_the_motor():
    limits = ego_with().limits
    assert limits.margins.position_m < 0.75 and limits.speed_margin_mps < 0.65
    assert limits.max_force_n > 0.4 * 257 * 3.5 / 0.3


@pytest.mark.parametrize(
    "change",
    [
        *("odometry.rate_hz=10", "odometry.max_delay_s=0.1", "car.dead_time_s=0.1"),
        *RANGES.split(),
        "car.max_brake_jerk_mps3=20",
    ],
)
def test_age_dead_time_ranges_and_jerk_each_widen_the_tube(change):
    fixed = "car.straight_tuning=[0.7,1.4,2,16,4]"
    wider = ego_with(f"{fixed} {change}").limits
    assert wider.margins.position_m > ego_with(fixed).limits.margins.position_m
