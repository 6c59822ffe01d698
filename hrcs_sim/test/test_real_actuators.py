"""Cars that are not the controller's model: other masses and delays, a jerk limit, a speed loop."""

import math
from dataclasses import replace
from random import Random

import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import VehicleType
from hrcs_core.settings.simulation import PlantSettings
from hrcs_sim.running.scenario import load_scenario
from hrcs_sim.running.simulation import simulate
from hrcs_sim.world.plant import Plant, Response, true_response

SMOOTH = VehicleType(rolling_coefficient=0.0, drag_kg_per_m=0.0, lag_s=0.0)
VESC = PlantSettings(takes="speed", speed_ramp_mps2=5.4, dead_band_mps=0.2)


def test_extreme_mismatch_puts_cars_at_every_corner_of_the_ranges():
    vehicle = VehicleType(lag_tolerance_s=0.1, dead_time_tolerance_s=0.1, mass_tolerance=0.25)
    extreme = PlantSettings(mismatch="extreme")
    drawn = {true_response(vehicle, extreme, Random(seed)) for seed in range(60)}
    assert len(drawn) == 8
    assert min(drawn) + max(drawn) == pytest.approx((900, 0.1, 0.0, 1500, 0.3, 0.1))
    assert true_response(vehicle, PlantSettings(), Random(0)) == (1200, 0.2, 0.0)


def test_a_heavier_car_has_the_same_brakes_and_its_own_dead_time():
    plant = Plant(SMOOTH, 0.0, 0.0, 0.0, 10.0, Response(1500.0, 0.0, 0.3))
    plant.brake_fully()
    plant.advance(9.0)
    assert plant.position_m == pytest.approx(3.0 + 100 / (2 * 7800 / 1500))


def test_a_limit_on_jerk_lengthens_a_stop_and_does_not_slow_the_release():
    plant = Plant(replace(SMOOTH, max_brake_mps2=5.0, max_brake_jerk_mps3=5.0), 0.0, 0.0, 0.0, 15.0)
    plant.brake_fully()
    plant.advance(9.0)
    assert plant.position_m == pytest.approx(15 - 5 / 6 + 12.5**2 / 10, abs=0.01)
    plant.command(1200.0, 0.0)
    plant.advance(10.0)
    assert plant.speed_mps == pytest.approx(1.0)


def test_a_speed_loop_closes_with_the_lag_after_the_dead_time():
    plant = Plant(VehicleType(lag_s=0.5, dead_time_s=0.2), 0.05, 0.0, 0.0, 10.0)
    plant.command_speed(9.0)
    plant.advance(0.7)
    assert plant.speed_mps == pytest.approx(9.0 + math.exp(-1), abs=1e-3)


@pytest.mark.parametrize(("asked_mps2", "gain_mps"), [(0.0, 2.0), (0.5, 0.5), (9.0, 2.0)])
def test_a_set_point_ramps_at_the_slower_of_the_cars_rate_and_the_messages(asked_mps2, gain_mps):
    plant = Plant(SMOOTH, 0.0, 0.0, 0.0, 1.0, settings=PlantSettings(speed_ramp_mps2=2.0))
    plant.command_speed(9.0, asked_mps2)
    plant.advance(1.0)
    assert plant.speed_mps == pytest.approx(1.0 + gain_mps)


def test_in_the_dead_band_a_car_neither_starts_nor_brakes():
    for speed_mps in (0.0, 0.15):
        plant = Plant(SMOOTH, 0.0, 0.0, 0.0, speed_mps, settings=VESC)
        plant.command_speed(0.15 - speed_mps)
        plant.advance(2.0)
        assert plant.speed_mps == speed_mps


@pytest.mark.parametrize(
    ("preset", "takes"),
    [
        ("twist", "speed"),
        ("twist_stamped", "speed"),
        ("ackermann", "speed"),
        ("ackermann", "speed_and_ramp"),
        ("autoware", "speed"),
        ("autoware", "acceleration"),
    ],
)
def test_each_preset_drives_a_queue_through_a_stop_within_its_tube(preset, takes):
    changes = [
        *(f"bridge.preset={preset}", f"plant.takes={takes}", "plant.speed_ramp_mps2=8"),
        *("noise.mode=extreme", "junction.approach_m=80", "traffic.rate_per_hour=1500"),
        "faults.script=radio_silence car 1 at 2m for 9s",
    ]
    scenario = load_scenario("default", changes, vehicles=3)
    result = simulate(scenario.settings, scenario.arrivals)
    assert result.safe and result.summary["stops_per_vehicle"] > 0
    assert result.summary["tube_exits"] == result.summary["controller_tube_exits"] == 0


@pytest.mark.parametrize("assurance", ["flow", "fail_safe"])
def test_the_model_car_drives_a_vesc_through_stops_within_its_tube(assurance):
    changes = [
        *("bridge.preset=ackermann", "noise.mode=extreme", f"protocol.assurance={assurance}"),
        "traffic.run_up_m=5",
        "faults.script=radio_silence car 1 at 0.5m for 10s; emergency_stop car 3 at 2m",
    ]
    scenario = load_scenario("model_car", changes, vehicles=4)
    assert scenario.settings.plant.dead_band_mps == 0.2
    result = simulate(scenario.settings, scenario.arrivals)
    assert result.safe and result.summary["stops_per_vehicle"] > 0
    assert result.summary["tube_exits"] == result.summary["controller_tube_exits"] == 0


def test_a_car_cannot_take_what_its_message_does_not_hold():
    with pytest.raises(InputError, match="needs bridge.accel_field"):
        load_scenario("default", ["bridge.preset=twist", "plant.takes=acceleration"])
