"""A crossing on odometry that is timed as a real robot's was: about 10 Hz, uneven, with drops."""

from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from hrcs_coordinator.relay import Relay
from hrcs_core.junction import build_junction
from hrcs_core.records import Inputs, State
from hrcs_core.settings import load_settings
from hrcs_sim.rehearsal.track_car import TrackCar
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.ros.pacing import Pacer

BAG = Path(__file__).resolve().parents[3] / "shared" / "data" / "bags" / "husky_odom_mcap"
TIMING = ("odometry.rate_hz=9", "odometry.max_delay_s=0.001", "vehicle.start_enabled=true")


@pytest.fixture(scope="module")
def husky():
    """Each message's stamp and time of arrival, as Unix times."""
    if not BAG.is_dir():
        pytest.skip(f"needs the Husky's bag in {BAG}")
    with AnyReader([BAG]) as reader:
        odometry = [c for c in reader.connections if c.msgtype == "nav_msgs/msg/Odometry"]
        times = []
        for connection, arrival_ns, data in reader.messages(odometry):
            stamp = reader.deserialize(data, connection.msgtype).header.stamp
            times.append((stamp.sec + stamp.nanosec / 1e9, arrival_ns / 1e9))
    assert len(times) == 3952
    return np.array(times)


def lap_on(times_s, *overrides):
    """Lap while the stream lasts, ticking as the node does. Returns the car and its ticks."""
    settings = load_settings("default", [*TIMING, "vehicle.route=north_straight", *overrides])
    origin_s = float(times_s[0, 0])
    route = build_junction(settings).routes["north_straight"]
    car = TrackCar(settings, "car_1", route, laps=1000, seed=0, now_s=0.0)
    car.may_start = True
    controller, relay = Controller(settings, "car_1", 1), Relay(settings, 1, known_empty=True)
    pacer = Pacer(1.0 / settings.control.rate_hz)
    fixes, ticks, now_s = [], [], 0.0

    def tick(at_s, by_timer):
        pacer.ticked(at_s, by_timer)
        inputs = Inputs(origin_s + at_s, tuple(fixes), relay.tick(origin_s + at_s))
        fixes.clear()
        car.obey(controller.control(inputs), at_s)
        announcement, car.status = controller.deliberate()
        if announcement is not None:
            relay.receive(announcement, inputs.now_s)
        ticks.append((car.status, car.plant.position_m, car.plant.speed_mps))
        car.lap()

    for stamp_s, arrival_s in (times_s - origin_s).tolist():
        while (due_s := now_s + pacer.timer_wait_s(now_s)) < stamp_s:
            tick(now_s := due_s, by_timer=True)
        fixes.append(car.sense(stamp_s, origin_s))
        now_s = arrival_s
        if pacer.arrived(now_s):
            tick(now_s, by_timer=False)
    return car, ticks


def test_the_car_laps_within_its_tube_on_the_whole_stream(husky):
    car, ticks = lap_on(husky, "noise.mode=extreme")
    assert car.finished >= 15
    assert not [status.reason for status, _, _ in ticks if status.state is State.FAULT]
    for status, position_m, speed_mps in ticks:
        if status.command.active:
            assert status.tube_exits == 0
            assert abs(position_m - status.nominal_position_m) <= status.margins.position_m
            assert abs(speed_mps - status.nominal_speed_mps) <= status.margins.speed_mps


def test_with_no_grace_a_dropped_message_is_noticed(husky):
    drop = int(np.argmax(np.diff(husky[:, 0])))
    _, ticks = lap_on(husky[drop - 40 : drop + 10], "odometry.grace_s=0")
    stale_s = [status.stamp_s for status, _, _ in ticks if "stale" in status.reason]
    assert husky[drop, 0] < stale_s[0] < husky[drop + 1, 0]
