"""The path of docs/deploy.md, end to end: drive, survey, calibrate, then lap a figure of eight.

The cars are in `outside_track.py`. The drives that are surveyed are computed faster than real time.
The laps run on the wall clock over DDS, under the real nodes and the files that the commands wrote.
"""

import contextlib
import json
import os
import signal
import time
from functools import partial
from pathlib import Path

import drive_bags
import numpy as np
import outside_track
import pytest
import shapely
from outside_car import course, drive, laps, manoeuvre
from outside_track import IDS, LABS

from hrcs_analysis.bags import Recording
from hrcs_core.junction import build_junction
from hrcs_core.records import State, Status
from hrcs_core.settings import load_settings
from hrcs_sim.cli import main

CROSSINGS = 3  # of each car: the third is the second lap's
# Time-outs with which a busy machine stops the cars less often. They are in no bound.
PATIENT = ("odometry.grace_s=0.5", "bridge.command_timeout_s=0.5")
STARVED_S, AFTERMATH_S = 0.1, 3.0


def hrcs(*words):
    return main([str(word) for word in words])


def commission(lab, folder):
    """What a user does with two bags and a tape measure."""
    car = lab.car()

    def record(name, commands):
        def commanded(t, *values):
            yield "/car_1/cmd", lab.commands.write(car, t, *values)

        poses = partial(lab.poses, "car_1")
        events = drive(car, commands)
        return drive_bags.record(folder / name, events, poses, commanded, lab.hidden.delay_s)

    lapped = record("laps", laps(car, lab.speed_mps, 44 * lab.radius_m))
    if lab.hidden.scale == 1:  # its manoeuvre needs a straight
        car = type(car)(lab.hidden, course(lab.origin, 0, (900, 0)))
    steps = record("steps", manoeuvre(car, lab.speed_mps))
    keys = "vehicle_types.car.length_m", "vehicle_types.car.width_m", "odometry.bumper_offset_m"
    size = [f"--set={key}={value}" for key, value in zip(keys, lab.size, strict=True)]
    site, own = folder / "site.yaml", folder / "car.yaml"
    assert hrcs("survey", lapped, "--out", site, *size, "--set=protocol.clock_tolerance_s=0.3") == 0
    known = [f"--set={setting}" for setting in (*lab.known, *PATIENT)]
    assert hrcs("calibrate", steps, lapped, "--site", site, "--out", own, *known) == 0
    return load_settings(own)


class Starvation:
    """When the machine kept a process from running. The kernel counts that, not HRCS."""

    def __init__(self, children):
        self._files = [Path(f"/proc/{child.pid}/schedstat") for child in children]
        self._rows = []

    def poll(self):
        waited_s = [int(file.read_text().split()[1]) / 1e9 for file in self._files if file.exists()]
        self._rows.append([time.time(), *waited_s])

    def just_before(self, time_s):
        """Whether one lost a third of a short while, or the whole machine stood still."""
        rows = np.array([row for row in self._rows if -AFTERMATH_S < row[0] - time_s < 0.5])
        if len(rows) < 8:
            return True
        lost_s = (rows[6:, 1:] - rows[:-6, 1:]).max(initial=0)
        return max(lost_s, np.diff(rows[:, 0]).max() - 0.05) > STARVED_S


def run_laps(ros, name, folder):
    """As an operator would, who also enables a car again if it has stopped for a fault."""

    def node(package, executable, *arguments):
        code = f"import {package}.executables as e; raise SystemExit(e.{executable}())"
        return ros.python("-c", code, *arguments)

    def order(*words):
        return ros.python("-m", "hrcs_sim", "ctl", *words).wait() == 0

    def least_driven_m():
        with (folder / "truth.jsonl").open("rb") as file:
            file.seek(max(os.fstat(file.fileno()).st_size - 1000, 0))
            return min((json.loads(row)[-1] for row in file.readlines()[1:-1]), default=0)

    ros.environment["PYTHONPATH"] = os.pathsep.join(
        [str(Path(drive_bags.__file__).parent), ros.environment.get("PYTHONPATH", "")]
    )
    track = ros.python(outside_track.__file__, name)
    relay = node("hrcs_coordinator", "coordinator_node", "--config=site.yaml")
    own = [("--config=car.yaml", f"--id={car}") for car in IDS]
    bridges = [node("hrcs_vehicle.ros", "bridge_node", *words) for words in own]
    cars = [
        node("hrcs_vehicle.ros", "vehicle_node", *words, f"--record=bags/{car}")
        for car, words in zip(IDS, own, strict=True)
    ]
    for car in cars:
        car.wait_for("DISABLED")
    assert any(order("declare-empty") for _ in range(3)), relay.output

    def enabled():
        """An instruction from before a car's first roster is void, so it may take several."""
        order("enable")
        return all("STANDBY" in car.output for car in cars)

    cars[0].wait_until(enabled, 60)
    (folder / "go").touch()

    everyone = [track, relay, *bridges, *cars]
    starvation, faults = Starvation(everyone), 0
    lap_m = (4 + 3 * np.pi) * LABS[name].radius_m

    def lapped():
        nonlocal faults
        starvation.poll()
        assert all(child.process.poll() is None for child in everyone)
        last = [car.output.rstrip().rpartition("\n")[2] for car in cars]
        if any("FAULT" in line for line in last):
            faults += 1
            assert faults < 10, "\n".join(car.output for car in cars)
            order("enable")
        return least_driven_m() > CROSSINGS * lap_m / 2

    with contextlib.ExitStack() as logs:
        logs.callback(lambda: print(*(child.output for child in everyone), sep="\n"))
        track.wait_until(lapped, 200)
    for child in cars:
        child.send(signal.SIGINT)
    assert [child.wait() for child in cars] == [0, 0]
    return starvation


def bodies(lab, poses):
    length_m, width_m, ahead_m = lab.size
    along = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    ends = [poses[:, :2] + along * at_m for at_m in (ahead_m, ahead_m - length_m)]
    return shapely.buffer(shapely.linestrings(np.stack(ends, 1)), width_m / 2, cap_style="flat")


@pytest.mark.parametrize("name", ["full_size", "model_with_tf"])
def test_without_hrcs_the_cars_collide(name):
    lab, outlines = LABS[name], []
    for car in map(lab.car, range(2)):
        events = drive(car, laps(car, 0.7 * lab.speed_mps, 6 * lab.radius_m))
        outlines.append(bodies(lab, np.array([car.pose for _ in events])))
    assert any(a.intersects(b) for a, b in zip(*outlines, strict=False))


@pytest.mark.parametrize("name", LABS)
def test_a_labs_own_cars_go_from_a_drive_to_laps_under_control(ros, request, tmp_path, name):
    lab = LABS[name]
    if name == "model_with_tf":
        request.getfixturevalue("ros_with_tf")
    settings = commission(lab, tmp_path)
    starvation = run_laps(ros, name, tmp_path)

    rows = [json.loads(row) for row in (tmp_path / "truth.jsonl").read_text().split("\n")[:-1]]
    truth = {car: np.array([row[1:] for row in rows if row[0] == car]) for car in IDS}
    count = min(map(len, truth.values()))
    outlines = {car: bodies(lab, truth[car][:count, 1:4]) for car in IDS}
    crossing = shapely.Point(lab.origin).buffer(lab.size[1])
    inside = {car: shapely.intersects(outlines[car], crossing) for car in IDS}
    # Nothing excuses these.
    assert shapely.distance(*outlines.values()).min() > 0
    assert not np.logical_and(*inside.values()).any()

    routes, clean = build_junction(settings).routes, 0
    for car in IDS:
        with Recording(tmp_path / "bags" / car) as recording:
            ticks = [status for _, status in recording.records([Status])]
        stamps_s, (time_s, x, y, *_) = [tick.stamp_s for tick in ticks], truth[car].T
        entries = np.flatnonzero(np.diff(inside[car].astype(int)) > 0)
        at_entry = [ticks[np.searchsorted(stamps_s, time_s[row]) - 1] for row in entries]
        assert len(at_entry) >= CROSSINGS
        assert all(tick.command.active for tick in at_entry)
        assert {tick.route for tick in at_entry} == set(routes)
        troubled, exits = set(), {}
        for tick in ticks:
            left = tick.tube_exits > exits.get(tick.crossing, 0)
            exits[tick.crossing] = tick.tube_exits
            if tick.state in (State.APPROACHING, State.COMMITTED):
                place = (np.interp(tick.stamp_s, time_s, values) for values in (x, y))
                along_m = routes[tick.route].project(*place, tick.position_m)[0] + lab.size[2]
                left |= abs(along_m - tick.nominal_position_m) > tick.margins.position_m
            if (left or tick.state is State.FAULT) and tick.crossing not in troubled:
                assert starvation.just_before(tick.stamp_s), tick
                troubled.add(tick.crossing)
        clean += len({tick.crossing for tick in at_entry} - troubled)
        assert hrcs("replay", tmp_path / "bags" / car) == 0
    assert clean >= CROSSINGS, "the machine was too busy for half of the crossings"
