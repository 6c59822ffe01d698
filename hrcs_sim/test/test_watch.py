"""Whole runs on the live page: `hrcs sim --watch`, and the operator's word in a simulation."""

import csv
import json
import re
import shutil
import signal
import sys
from contextlib import closing
from http.client import HTTPConnection

import pytest

from hrcs_coordinator.actions import Action
from hrcs_core.records import State, Status, Truth
from hrcs_sim.cli import main
from hrcs_sim.running.nodes import LocalNodes
from hrcs_sim.running.scenario import load_scenario
from hrcs_sim.running.simulation import simulate
from hrcs_sim.world.world import World

ADDRESS = re.compile(r"http://(\S+)/#token=(\S+)\n")
FAIL_SAFE = "--set=protocol.assurance=fail_safe"
HRCS = (sys.executable, "-m", "hrcs_sim")


class Console:
    """A child that serves the page, and what the page's script would ask of it."""

    def __init__(self, child):
        self.child = child
        child.wait_until(lambda: ADDRESS.search(child.output))
        found = ADDRESS.search(child.output)
        self.address, self.host, self.token = found[0].strip(), found[1], found[2]

    def ask(self, method, name, body=None):
        with closing(HTTPConnection(self.host, timeout=60)) as connection:
            headers = {"Authorization": f"Bearer {self.token}"}
            connection.request(method, f"/api/{name}", body, headers)
            return json.load(connection.getresponse())

    def order(self, name, **body):
        """On a busy machine an answer can be late. Every order here can be given twice."""
        self.child.wait_until(lambda: self.ask("POST", name, json.dumps(body))["success"])

    def until(self, condition):
        frames = []
        self.child.wait_until(
            lambda: frames.append(self.ask("GET", "frame")) or condition(frames[-1])
        )
        return frames[-1]


@pytest.fixture
def four_cars(tmp_path):
    sides = ("north", "east", "south", "west")
    (tmp_path / "cars.csv").write_text("time_s,approach\n" + "".join(f"3,{s}\n" for s in sides))
    return f"--arrivals={tmp_path / 'cars.csv'}"


def under_way(frame):
    return sum(car["state"] in ("approaching", "committed") for car in frame["cars"]) == 4


def standing(frame):
    return [(car["state"], car["speed"]) for car in frame["cars"]] == [("paused", 0.0)] * 4


def events(folder):
    with (folder / "events.csv").open() as file:
        return " ".join(" ".join(row) for row in csv.reader(file))


def test_a_person_watches_stops_every_car_resumes_and_sees_all_finish(
    programs, open_page, four_cars, tmp_path
):
    run = ("sim", four_cars, FAIL_SAFE, "--out=run", "--no-report", "--watch", "--speed=0.01")
    console = Console(programs.start(*HRCS, *run))
    page = open_page(console.address.partition("#")[0])
    page.wait_for_selector("#view-only")
    assert page.is_disabled("[data-order=stop]")
    assert page.evaluate("fetch('api/stop', {method: 'POST'}).then((r) => r.status)") == 403

    page.goto(console.address)
    page.wait_for_selector("body[data-painted]")
    page.select_option("#speed", "1")
    console.until(under_way)
    console.order("pause")  # or on a busy machine the cars could be through before the click
    page.click("[data-order=stop]")
    page.wait_for_selector("#reply:has-text('stop is latched')")
    page.select_option("#speed", "4")
    page.click("[data-order=play]")
    page.wait_for_selector("#detail:has-text('4 of 4 cars have confirmed')")
    page.wait_for_selector("#cars td:nth-child(4):text-is('0.0') >> nth=3")
    stood = console.until(standing)
    assert page.inner_text("h1") != "Running"

    console.order("restart_coordinator")
    console.until(lambda frame: frame["starting"] and frame["headline"] == "Stop is latched")
    later = console.until(lambda frame: frame["time"] > stood["time"] + 5)
    assert [car["position"] for car in later["cars"]] == [car["position"] for car in stood["cars"]]

    page.select_option("#speed", "16")
    page.click("[data-order=resume]")
    assert console.child.wait() == 0
    assert "4 of 4 vehicles finished" in console.child.output
    page.wait_for_selector("header.over, header.lost")
    assert "stop" in events(tmp_path / "run")
    assert main(["replay", str(tmp_path / "run" / "bag")]) == 0


def test_watching_changes_no_result_and_a_step_is_one_tick(programs, four_cars, tmp_path):
    run = ("sim", four_cars, "--set=radio.loss=0.2", "--no-report", "--no-bag")
    console = Console(programs.start(*HRCS, *run, "--out=watched", "--watch"))
    console.until(under_way)
    console.order("pause")
    paused = console.until(lambda frame: frame["playback"]["paused"])
    console.order("step")
    stepped = console.until(lambda frame: frame["time"] > paused["time"])
    assert stepped["time"] - paused["time"] == pytest.approx(0.05)
    console.order("speed", value=1000)
    console.order("play")
    assert console.child.wait() == main([*run, f"--out={tmp_path / 'plain'}"]) == 0
    for name in ("trace.csv", "events.csv", "summary.json"):
        assert (tmp_path / "watched" / name).read_text() == (tmp_path / "plain" / name).read_text()


def test_what_a_person_breaks_is_recorded_and_replays(programs, four_cars, tmp_path):
    run = ("sim", four_cars, FAIL_SAFE, "--out=run", "--no-report", "--watch", "--speed=2")
    console = Console(programs.start(*HRCS, *run))
    console.until(under_way)
    console.order("pause")
    faults = {"car_1": "radio_silence", "car_2": "power_loss", "car_3": "driver_brake"}
    for name, kind in faults.items():
        console.order(kind, vehicle_ids=[name], value=4)
    for body in ({"vehicle_ids": ["car_9"], "value": 4}, {"vehicle_ids": ["car_4"]}, {"value": 4}):
        assert not console.ask("POST", "power_loss", json.dumps(body))["success"]
    console.order("speed", value=1000)
    console.order("play")
    assert console.child.wait() == 0, console.child.output
    recorded = events(tmp_path / "run").replace("_", " ")
    assert all(kind.replace("_", " ") in recorded for kind in faults.values())
    assert main(["replay", str(tmp_path / "run" / "bag")]) == 0


def test_ctrl_c_ends_a_paused_run_with_a_whole_bag(programs, four_cars, tmp_path):
    console = Console(programs.start(*HRCS, "sim", four_cars, "--out=run", "--watch"))
    console.order("pause")
    console.child.send(signal.SIGINT)
    assert console.child.wait() == 130
    assert (tmp_path / "run" / "bag" / "metadata.yaml").is_file()


@pytest.mark.parametrize("stop_s", [4.0, 9.0, 12.0], ids=["entering", "committing", "crossing"])
def test_at_30_percent_loss_every_car_stops_and_none_is_handed_over_on_resuming(stop_s):
    changes = ["protocol.assurance=fail_safe", "radio.loss=0.3", "traffic.run_up_m=60"]
    scenario = load_scenario("default", changes, 0, None, 1200.0, 6, None)
    world = World(scenario.settings, scenario.arrivals, scenario.seed)
    nodes, start_s = LocalNodes(world), 100.0 + scenario.arrivals[0].time_s
    orders = [(start_s + stop_s, Action.STOP), (start_s + stop_s + 15, Action.RESUME)]
    in_zone, stood, driven = {}, [], []

    def observe(record):
        if isinstance(record, Truth):
            in_zone.clear()
            in_zone.update({c.vehicle_id: c for c in record.vehicles if 1 < c.position_m < 160})
            if orders and record.stamp_s >= orders[0][0]:
                stood[:] = [car.speed_mps for car in in_zone.values()]
                assert nodes.operate(orders.pop(0)[1], [])[0]
        elif isinstance(record, Status) and record.vehicle_id in in_zone and len(orders) < 2:
            driven.append(record.command.active)

    arguments = (scenario.settings, scenario.arrivals, scenario.seed)
    assert simulate(*arguments, world=world, nodes=nodes, observe=observe).safe
    assert stood and not any(stood)
    assert driven and all(driven)


def test_disable_and_enable_reach_the_named_car_alone():
    scenario = load_scenario("default", ["traffic.run_up_m=150"], 0, None, 3000.0, 2, None)
    world = World(scenario.settings, scenario.arrivals, scenario.seed)
    nodes, states = LocalNodes(world), {"car_1": [], "car_2": []}
    orders = [(State.STANDBY, Action.DISABLE), (State.DISABLED, Action.ENABLE)]

    def observe(record):
        if isinstance(record, Status):
            states[record.vehicle_id].append(record.state)
        elif isinstance(record, Truth) and orders and states["car_1"][-20:] == [orders[0][0]] * 20:
            assert nodes.operate(orders.pop(0)[1], ["car_1"])[0]

    arguments = (scenario.settings, scenario.arrivals, scenario.seed)
    assert simulate(*arguments, world=world, nodes=nodes, observe=observe).safe
    assert not orders and State.COMMITTED in states["car_1"]
    assert State.DISABLED not in states["car_2"][5:]


@pytest.mark.parametrize(
    "words",
    [
        "sim --speed 2",
        "sim --watch --speed 0",
        "sim --watch --speed nan",
        "sim --watch --listen a:b",
        "ctl stop car_1",
        "ctl release",
        "ctl status --namespace 1/-",
    ],
)
def test_a_bad_option_is_one_line_and_starts_nothing(words, programs, tmp_path):
    child = programs.start(*HRCS, *words.split())
    assert child.wait() == 2
    assert child.output.count("\n") == 1
    assert not (tmp_path / "runs").exists()


def test_the_page_ctl_and_the_console_all_operate_a_run_over_dds(ros, four_cars):
    run = ("sim", "--ros", four_cars, FAIL_SAFE, "--out=run", "--no-report", "--watch")
    watch = Console(ros.start(*HRCS, *run))
    ros.environment["ROS_DOMAIN_ID"] = re.search(r"ROS_DOMAIN_ID=(\d+)", watch.child.output)[1]
    watch.until(under_way)
    watch.order("hold")  # so that the cars wait, however long the next programs take to start

    console = Console(ros.start(*HRCS, "console"))
    seen = console.until(lambda frame: frame["confirmation"].startswith("4 of 4"))
    assert seen["headline"].startswith("Hold") and seen["playback"] is None
    assert "power_loss" in console.ask("POST", "power_loss")["message"]

    stop = ros.start(*HRCS, "ctl", "stop", "--timeout=120")
    assert stop.wait() == 0, stop.output
    assert "Stop is latched. 4 of 4 cars have confirmed." in stop.output
    watch.until(standing)
    refused = ros.start(*HRCS, "ctl", "release", "car_1", "--timeout=120")
    assert refused.wait() == 1 and "still announcing" in refused.output

    console.order("resume")
    watch.order("speed", value=1000)
    assert watch.child.wait() == 0, watch.child.output
    console.until(lambda frame: frame["headline"] == "No word from the coordinator")
    console.child.send(signal.SIGINT)
    assert console.child.wait() == 0 and "Traceback" not in console.child.output


def test_ctl_fails_where_there_is_no_coordinator(ros):
    child = ros.start(*HRCS, "ctl", "stop", "--timeout=0.2")
    assert child.wait() == 1
    assert child.output.startswith("hrcs: stop: no coordinator was found")


@pytest.mark.skipif(shutil.which("ros2") is None, reason="needs the `ros2` command")
def test_the_launch_file_serves_the_page(ros):
    launch = ("ros2", "launch", "hrcs_sim", "intersection.launch.py", "vehicles:=1", "out:=run")
    console = Console(ros.start(*launch, "watch:=true", "speed:=2"))
    assert console.until(lambda frame: frame["cars"])["playback"]["speed"] == 2
    console.order("speed", value=1000)
    assert console.child.wait() == 0
