import math
from dataclasses import replace

import pytest
from scipy.integrate import solve_ivp

from hrcs_core.settings.vehicles import VehicleType
from hrcs_sim.world.plant import Plant

CAR = VehicleType()
FRICTIONLESS = replace(CAR, drag_kg_per_m=0.0, rolling_coefficient=0.0, lag_s=0.0)


@pytest.mark.parametrize("grade", [0.0, 0.08, -0.08])
def test_it_starts_in_steady_cruise(grade):
    plant = Plant(CAR, grade, 0.0, 0.0, 12.0)
    plant.advance(5.0)
    assert (plant.position_m, plant.speed_mps) == pytest.approx((60.0, 12.0))


def test_motion_and_energy_match_an_independent_integration():
    plant = Plant(CAR, 0.05, 0.0, 0.0, 5.0)
    start_n = plant.drive_n
    plant.disturbance_mps2 = -0.3
    plant.command(2500.0, 0.0)
    plant.advance(4.0)

    def rates(_, state):
        _, speed, force, _ = state
        road = 1200 * 9.81 * (0.05 + 0.01) / math.hypot(1.0, 0.05)
        accel = (force - road - 0.47 * speed**2) / 1200 - 0.3
        power = (6.5e-5 * force**2 + 1.021 * force + 44.5) * speed
        return speed, accel, (2500.0 - force) / 0.2, power

    exact = solve_ivp(rates, (0, 4), (0, 5, start_n, 0), rtol=1e-10, atol=1e-10).y[:, -1]
    found = (plant.position_m, plant.speed_mps, plant.force_n, plant.energy_j)
    assert found == pytest.approx(exact, rel=1e-5)


def test_a_command_acts_exactly_after_the_dead_time():
    plant = Plant(replace(FRICTIONLESS, dead_time_s=0.123), 0.0, 0.0, 0.0, 10.0)
    plant.command(1200.0, 0.0)
    plant.advance(0.1)
    assert plant.speed_mps == 10.0
    plant.advance(1.123)
    assert plant.speed_mps == pytest.approx(11.0)


@pytest.mark.parametrize(
    ("asked", "drive_n", "force_n"),
    [
        ((1e6, 0.0), CAR.max_drive_force_n, CAR.max_drive_force_n),
        ((-1e6, 0.0), -CAR.max_regen_force_n, -CAR.max_regen_force_n),
        ((-1e6, 1e6), -CAR.max_regen_force_n, -CAR.max_brake_force_n),
        ((0.0, -500.0), 0.0, 0.0),
        ((math.nan, 0.0), -CAR.max_regen_force_n, -CAR.max_brake_force_n),
    ],
)
def test_forces_keep_their_limits(asked, drive_n, force_n):
    plant = Plant(FRICTIONLESS, 0.0, 0.0, 0.0, 10.0)
    plant.command(*asked)
    plant.advance(0.1)
    assert (plant.drive_n, plant.force_n) == pytest.approx((drive_n, force_n))


def test_it_stops_at_the_braking_distance_and_stays():
    plant = Plant(FRICTIONLESS, 0.0, 0.0, 0.0, 13.1)
    plant.brake_fully()
    plant.advance(10.0)
    assert plant.position_m == pytest.approx(13.1**2 / (2 * 6.5))
    assert (plant.speed_mps, plant.accel_mps2) == (0.0, 0.0)


def test_without_brakes_it_rolls_down_a_hill_but_never_backwards():
    uphill, downhill = (Plant(CAR, grade, 0.0, 0.0, 0.0) for grade in (0.1, -0.1))
    for plant in (uphill, downhill):
        plant.command(0.0, 0.0)
        plant.advance(3.0)
    assert uphill.position_m == 0.0
    assert downhill.position_m > 3.0


def test_regeneration_charges_the_battery_and_friction_does_not():
    energies_j = []
    for forces in ((-2000.0, 0.0), (0.0, 2000.0)):
        plant = Plant(FRICTIONLESS, 0.0, 0.0, 0.0, 15.0)
        plant.command(*forces)
        plant.advance(20.0)
        energies_j.append(plant.energy_j)
    assert -0.5 * 1200 * 15**2 < energies_j[0] < 0.0 < energies_j[1]


def test_a_drivers_foot_may_brake_harder_than_any_command():
    plant = Plant(replace(FRICTIONLESS, hardest_brake_mps2=9.0), 0.0, 0.0, 0.0, 15.0)
    for brake, expected_mps2 in ((plant.brake_fully, -6.5), (plant.brake_hardest, -9.0)):
        brake()
        plant.advance(plant.time_s + 0.5)
        assert plant.accel_mps2 == pytest.approx(expected_mps2)
