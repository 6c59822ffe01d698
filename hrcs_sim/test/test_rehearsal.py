"""The real nodes on the wall clock, with real packet loss and nodes that are killed."""

import csv
import json
import time

import numpy as np
import pytest

from hrcs_core.junction import build_junction
from hrcs_core.records import Command
from hrcs_core.settings import load_settings
from hrcs_sim.rehearsal.network import CANNOT
from hrcs_sim.rehearsal.track_car import TrackCar

# A short, slow site with wide gaps, on which cars ride out the hiccups of a busy machine.
SITE = (
    "junction.approach_m=30",
    "junction.exit_lane_m=2",
    "junction.speed_limit_mps=6",
    "junction.max_length_m=4",
    "junction.max_width_m=1.8",
    "protocol.max_commitment_s=10",
    "protocol.commit_distance_m=10",
    "protocol.clock_tolerance_s=0.3",
    "odometry.grace_s=0.5",
    "bridge.command_timeout_s=0.5",
    "planner.buffer_s=0.5",
)
LONGEST_PAUSE_S = 0.4  # with a longer one, the cars on this site take their loop to have stalled


def test_four_cars_cross_safely_and_their_bags_replay(ros, tmp_path):
    settings = [f"--set={setting}" for setting in SITE]
    options = ("--loss=0.1", "--down=1", "--laps=2", "--record", "--out=out")
    rehearsal = ros.python("-m", "hrcs_sim.rehearsal", *options, *settings)
    polls_s = []
    ended = rehearsal.process.poll
    rehearsal.wait_until(lambda: polls_s.append(time.monotonic()) or ended() is not None, 500.0)
    status, pause_s = ended(), float(np.diff(polls_s).max(initial=0.0))
    if status == 2 and CANNOT in rehearsal.output:
        pytest.skip(rehearsal.output.strip())
    out = tmp_path / "out"
    assert (out / "summary.json").exists(), rehearsal.output
    summary = json.loads((out / "summary.json").read_text())
    assert summary["violations"] == 0, f"longest pause {pause_s:.1f} s\n{rehearsal.output}"
    for log in out.glob("*.log"):
        assert "Traceback" not in log.read_text()
    # A pause may stop cars for good, which is safe. It excuses nothing else.
    if summary["finished"] < 8 and pause_s > LONGEST_PAUSE_S:
        pytest.skip(f"safe but unfinished: the whole machine stood still for {pause_s:.1f} s")
    assert (status, summary["finished"]) == (0, 8), rehearsal.output

    measured = json.loads((out / "rehearsal.json").read_text())
    assert measured["coordinators_heard"] == 2
    assert 0.05 < measured["radio_packets_lost"] / measured["radio_packets"] < 0.15
    assert measured["radio_kbit_s"] > 0
    assert measured["latency_samples"] > 100

    replay = ros.python("-m", "hrcs_sim", "replay", out / "bags" / "car_1")
    assert replay.wait() == 0, replay.output


@pytest.mark.parametrize(("kill", "nodes"), [("controller", 1), ("car", 2)])
def test_nobody_touches_a_car_that_is_killed_in_the_junction(ros, tmp_path, kill, nodes):
    changes = (*SITE, "protocol.assurance=fail_safe", "traffic.stall_s=60")
    options = (f"--kill={kill}", "--down=6", "--laps=1", "--out=out")
    rehearsal = ros.python("-m", "hrcs_sim.rehearsal", *options, *(f"--set={c}" for c in changes))
    status = rehearsal.wait(500.0)
    if status == 2 and CANNOT in rehearsal.output:
        pytest.skip(rehearsal.output.strip())
    out = tmp_path / "out"
    assert (out / "summary.json").exists(), rehearsal.output
    summary = json.loads((out / "summary.json").read_text())
    assert summary["collisions"] == summary["shared_conflict_areas"] == 0, rehearsal.output
    assert summary["finished"] == 4, rehearsal.output

    killed = json.loads((out / "rehearsal.json").read_text())["killed"]
    assert len(killed) == nodes
    with (out / "trace.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["vehicle"].startswith(killed[0])]
    standing_m = [float(row["position_m"]) for row in rows if float(row["speed_mps"]) == 0.0]
    assert sum(position_m > 30.0 for position_m in standing_m) > 5 * 20  # seconds, in the junction


def test_a_track_car_tells_the_audit_what_force_it_was_asked_for():
    settings = load_settings()
    car = TrackCar(settings, "car_1", build_junction(settings).routes["north_straight"], 1, 0, 0.0)
    car.obey(Command(0.0, True, drive_force_n=1e6), 0.0)
    car.advance(0.1)
    state = car.true_state()
    assert state.commanded_force_n == 1e6
    assert state.force_n <= settings.vehicle_types["car"].max_drive_force_n
