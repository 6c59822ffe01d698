"""`hrcs survey` and `hrcs calibrate`: their files work as they stand, and the car then drives."""

import os
import random
from dataclasses import replace

import drive_bags as stacks
import pytest
from outside_car import FULL_SIZE, MODEL, Car, course, drive, figure_of_eight, laps, manoeuvre

from hrcs_analysis.audit import Kind
from hrcs_commissioning.calibration.calibrate import calibrate
from hrcs_commissioning.calibration.motion import Topics
from hrcs_core.settings import load_settings, override
from hrcs_sim.api import Arrival, simulate
from hrcs_sim.cli import main
from hrcs_sim.world.world import World

CAR = "vehicle_types.car."


def hrcs(*words):
    return main([str(word) for word in words])


def test_a_model_car_goes_from_bags_to_a_safe_simulation(tmp_path, capsys):
    car, site, out = (
        Car(MODEL, figure_of_eight(1.8)),
        tmp_path / "site.yaml",
        tmp_path / "cars/1.yaml",
    )
    how = stacks.odom_and_tf, stacks.ackermann, MODEL.delay_s
    lapped = stacks.record(tmp_path / "laps", drive(car, laps(car, 1.4, 50)), *how)
    steps = stacks.record(tmp_path / "steps", drive(car, manoeuvre(car, 1.5)), *how)
    assert hrcs("survey", lapped, "--out", site) == 0
    assert hrcs("calibrate", steps, lapped, "--site", site, "--out", out) == 0
    assert "site_file: ../site.yaml" in out.read_text()
    assert "Fit to drive" in capsys.readouterr().out
    for file in (site, out):
        assert file.with_suffix(".png").stat().st_size > 10_000
        assert hrcs("check", file) == 0
    arrivals = [Arrival(0.0, "north", "straight"), Arrival(0.0, "west", "straight")]
    assert simulate(load_settings(out), arrivals).safe
    before = site.read_bytes()
    for command in ("survey", "calibrate"):
        assert hrcs(command, lapped, "--out", site) == 2
        assert "never overwritten" in capsys.readouterr().err
    assert site.read_bytes() == before


def test_a_drive_with_no_junction_is_drawn_and_gives_no_site(tmp_path, capsys):
    car = Car(FULL_SIZE, course((0, 0), 0, (200, 0)))
    bag = stacks.record(tmp_path / "straight", drive(car, laps(car, 8, 60)))
    assert hrcs("survey", bag, "--out", tmp_path / "site.yaml") == 2
    assert "a second lane is missing" in capsys.readouterr().err
    assert [file.name for file in tmp_path.glob("site*")] == ["site-drive.png"]


class Misjudged(World):
    """Cars that are as one file says, under controllers that have another."""

    def __init__(self, true, believed, arrivals, seed):
        super().__init__(true, arrivals, seed)
        self._believed = believed

    def settings_of(self, vehicle_id):
        return self._believed


def with_hidden_values(settings, hidden):
    """In the simulator, with noise and gusts that stay at their hidden bounds."""
    car = settings.vehicle_types["car"]
    values = {
        CAR + "lag_s": hidden.lag_s,
        CAR + "dead_time_s": hidden.dead_time_s,
        CAR + "mass_kg": car.mass_kg / hidden.gain,
        CAR + "max_brake_mps2": hidden.down_mps2,
        CAR + "max_torque_nm": (hidden.up_mps2 + 9.81 * car.rolling_coefficient)
        * car.mass_kg
        / hidden.gain
        * car.wheel_radius_m
        / car.gear_ratio,
        "plant.takes": "speed" if hidden.takes == "speed" else "forces",
        "plant.speed_ramp_mps2": hidden.down_mps2 * hidden.ramps,
        "noise.mode": "extreme",
        "noise.position_m": hidden.position_m,
        "noise.speed_mps": hidden.speed_mps,
        "noise.disturbance_mps2": hidden.gust_mps2,
        "odometry.rate_hz": hidden.rate_hz,
        "odometry.max_delay_s": hidden.delay_s,
    }
    return override(settings, values)


ARRIVALS = [
    Arrival(0.3 * n, side, "straight") for n, side in enumerate(["north", "east", "south", "west"])
]


def hidden_car(seed):
    """In turn: one that takes an acceleration, one that takes a speed, and one at 1:10."""
    draw = random.Random(seed).uniform
    if seed % 3 == 2:
        return replace(
            MODEL,
            lag_s=draw(0.05, 0.25),
            dead_time_s=draw(0.02, 0.15),
            position_m=draw(0.003, 0.02),
            speed_mps=draw(0.01, 0.04),
            down_mps2=2.5,
            up_mps2=2.5,
        )
    return replace(
        FULL_SIZE,
        takes="speed" if seed % 3 else "accel",
        lag_s=draw(0.1, 0.5),
        dead_time_s=draw(0.02, 0.5),
        gain=1.0 if seed % 3 else draw(0.9, 1.1),
        down_mps2=draw(4, 7),
        gust_mps2=draw(0.05, 0.3),
        rate_hz=(10.0, 20.0)[seed % 2],
        delay_s=draw(0.01, 0.1),
        position_m=draw(0.02, 0.2),
        speed_mps=draw(0.02, 0.1),
    )


@pytest.mark.parametrize("seed", range(int(os.environ.get("HRCS_HIDDEN_CARS", 3))))
def test_a_car_with_hidden_values_stays_in_the_tube_of_its_file(tmp_path, seed):
    hidden = hidden_car(seed)
    if hidden.scale == 1:
        base = load_settings("default", ["junction.speed_limit_mps=10"])
    else:
        base = load_settings("model_car")
    car = Car(hidden, course((0, 0), 0, (1500, 0)), seed)
    events = drive(car, manoeuvre(car, base.junction.speed_limit_mps))
    commands = stacks.ackermann if hidden.takes == "speed" else stacks.autoware
    bag = stacks.record(tmp_path / "steps", events, commands=commands, delay_s=hidden.delay_s)
    believed = calibrate([bag], base, Topics()).settings
    found = believed.vehicle_types["car"]
    ratio = (found.lag_s + found.dead_time_s) / (hidden.lag_s + hidden.dead_time_s)
    print(f"car {seed}: lag plus dead time is {ratio:.3f} of the hidden one")
    assert ratio == pytest.approx(1, abs=0.2)
    # The first car loses its radio, so it must stop at its hold line and pull away again.
    silence = ["faults.script=radio_silence car 1 at approaching for 20s"]
    true = override(with_hidden_values(believed, hidden), silence)
    world = Misjudged(true, believed, ARRIVALS, seed)
    result = simulate(believed, ARRIVALS, seed, world=world)
    # A speed loop uses its true motor and brakes, which its file understates on purpose.
    allowed = {Kind.FORCE} if hidden.takes == "speed" else set()
    assert {violation.kind for violation in result.run.violations} <= allowed
    assert (result.summary["finished"], result.summary["tube_exits"]) == (len(ARRIVALS), 0)
    assert result.summary["stops_per_vehicle"] > 0


def test_the_settings_in_a_bag_are_not_echoed(tmp_path):
    believed = load_settings("default", ["junction.approach_m=100"])
    true = override(believed, {CAR + "lag_s": 0.3, CAR + "dead_time_s": 0.1, CAR + "mass_kg": 1350})
    arrivals = [replace(arrival, movement="left") for arrival in ARRIVALS[:3]]
    world = Misjudged(true, believed, arrivals, 0)
    simulate(believed, arrivals, out=tmp_path / "run", report=False, world=world)
    car = calibrate([tmp_path / "run"], believed, Topics()).settings.vehicle_types["car"]
    assert car.lag_s + car.dead_time_s == pytest.approx(0.4, rel=0.2)
    assert car.mass_kg == pytest.approx(1350, rel=0.05)
