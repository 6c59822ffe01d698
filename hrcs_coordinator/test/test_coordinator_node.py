"""The coordinator's executable over real DDS, as an operator sees it."""

import json
import re
import shutil
import signal

import pytest

COORDINATOR = "import hrcs_coordinator.executables as e; raise SystemExit(e.coordinator_node())"

STAGE = """
import json, signal, subprocess, sys, time
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from hrcs_msgs.msg import Announcement, Roster
from hrcs_msgs.srv import Release
from hrcs_core.junction import build_junction
from hrcs_core.messages import to_ros
from hrcs_core import records as r
from hrcs_core.ros import qos
from hrcs_core.settings import load_settings

SHORT = ["protocol.lease_s=0.5", "protocol.max_commitment_s=1"]
site = build_junction(load_settings("default", SHORT)).fingerprint
rclpy.init()
node = rclpy.create_node("operator")
rosters, rows, seen = [], {}, {}
node.create_subscription(Roster, "hrcs/roster", rosters.append, qos.RADIO)
node.create_subscription(
    DiagnosticArray, "/diagnostics", lambda m: rows.update({r.name: r for r in m.status}), 10
)
radio = node.create_publisher(Announcement, "hrcs/announcements", qos.RADIO)
release = node.create_client(Release, "hrcs/release")

def until(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline, rows
        rclpy.spin_once(node, timeout_sec=0.05)
    return result

def table(name):
    row = rows.get("hrcs: " + name)
    return {pair.key: pair.value for pair in row.values} if row else {}

def announce(blocking=False):
    body, margins, now_s = r.Body(4, 1.8, 2.5, 7), r.Margins(1, 1, 0.01), time.time()
    who = r.Registration("red", 1, 1, site, "north_straight", body, margins)
    state = (r.Phase.STOPPING, now_s, 40, 0, blocking, r.Plan(), r.Place(), (), now_s, now_s)
    stopped = r.Announcement(who, time.monotonic_ns(), now_s, *state)
    message = to_ros(stopped)
    radio.publish(message)
    message.phase = 99
    radio.publish(message)

def ask(vehicle_id):
    future = release.call_async(Release.Request(vehicle_id=vehicle_id))
    rclpy.spin_until_future_complete(node, future, timeout_sec=3.0)
    return future.result()

def start():
    return subprocess.Popen([sys.executable, "-c", sys.argv[1], *("--set=" + s for s in SHORT)])
"""

# A car announces itself, sends nonsense, falls silent and is released. The coordinator restarts.
SCENE = """
child = start()
timer = node.create_timer(0.1, announce)
seen["row"] = until(lambda: table("roster").get("red"))
until(lambda: int(table("coordinator")["dropped: undecodable"]) > 0)
timer.cancel()
until(lambda: "red is silent" in rows["hrcs: coordinator"].message)
until(release.service_is_ready)
seen["stranger_released"] = until(lambda: ask("blue")).success
until(lambda: ask("red"))
until(lambda: not rosters[-1].entries)
child.send_signal(signal.SIGTERM)
seen["statuses"] = [child.wait()]
first_epoch = rosters[-1].epoch
child = start()
until(lambda: rosters[-1].epoch != first_epoch)
child.send_signal(signal.SIGINT)
seen["statuses"].append(child.wait())
print(json.dumps(seen))
"""

# A car falls silent in the junction, and the coordinator is killed under a stop. Its disk fails.
CRASH = """
import os, pathlib
from std_srvs.srv import Trigger

def trigger(name):
    client = node.create_client(Trigger, "hrcs/" + name)
    def attempt():
        future = client.call_async(Trigger.Request())
        rclpy.spin_until_future_complete(node, future, timeout_sec=3.0)
        return future.result()
    until(client.service_is_ready)
    return until(attempt).message

def errors(text):
    row = rows.get("hrcs: coordinator")
    return row is not None and row.level == row.ERROR and text in row.message

child = start()
timer = node.create_timer(0.1, lambda: announce(blocking=True))
until(lambda: table("roster").get("red"))
timer.cancel()
until(lambda: errors("red is silent while blocking"))
trigger("stop")
child.kill()
child.wait()
epoch = until(lambda: rosters and rosters[-1].epoch)
child = start()
until(lambda: rosters[-1].epoch != epoch)
first = rosters[-1]
seen["remembered"] = [entry.announcement.registration.vehicle_id for entry in first.entries]
seen["stop"] = first.word.stop
seen["declared"] = trigger("declare_empty")
until(lambda: rosters[-1].ready and not rosters[-1].entries)
[memory] = pathlib.Path(os.environ["ROS_HOME"], "hrcs").iterdir()
obstacle = memory.with_name(memory.name + ".new")
obstacle.mkdir()
seen["unstored"] = trigger("hold")
until(lambda: rosters[-1].word.hold and errors("cannot be written"))
seen["ready_unstored"] = rosters[-1].ready
obstacle.rmdir()
until(lambda: rosters[-1].ready)
child.terminate()
child.wait()
memory.write_bytes(memory.read_bytes()[:-1])
seen["damaged"] = start().wait()
print(json.dumps(seen))
"""


def test_a_killed_coordinator_forgets_no_car_and_no_stop_and_doubts_a_bad_disk(ros):
    output = ros.run(STAGE + CRASH, COORDINATOR)
    seen = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
    assert (seen["remembered"], seen["stop"]) == (["red"], True)
    assert "taken to be empty" in seen["declared"]  # a repeated call no longer names red
    assert "a restart would forget this" in seen["unstored"]
    assert seen["ready_unstored"] is False
    assert seen["damaged"] == 2 and "memory is damaged" in output
    assert re.search(r"\[ERROR\].*red is silent while blocking", output)
    assert "still be crossing: at most 5 s more" in output


def test_an_operator_sees_the_roster_and_releases_a_dead_car(ros):
    output = ros.run(STAGE + SCENE, COORDINATOR)
    seen = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
    assert "north_straight, STOPPING, 40.0 m" in seen["row"]
    assert seen["stranger_released"] is False
    assert seen["statuses"] == [0, 0]
    assert "Traceback" not in output


def test_a_bad_setting_is_one_line_and_status_2(ros):
    child = ros.python("-c", COORDINATOR, "--ros-args", "-p", "protocol.lease_s:=-1")
    assert child.wait() == 2
    [line] = child.output.splitlines()
    assert "protocol.lease_s" in line


@pytest.mark.skipif(shutil.which("ros2") is None, reason="needs the `ros2` command")
def test_the_launch_file_starts_records_and_ends_cleanly(ros, tmp_path):
    launch = ros.start(
        "ros2", "launch", "hrcs_coordinator", "coordinator.launch.py", "config:=site", "record:=bag"
    )
    launch.wait_for("waiting for any car")
    launch.send(signal.SIGINT)
    assert launch.wait() == 0
    assert "Traceback" not in launch.output and "has died" not in launch.output
    assert (tmp_path / "bag" / "metadata.yaml").is_file()


@pytest.mark.skipif(shutil.which("ros2") is None, reason="needs the `ros2` command")
def test_the_launch_file_fails_with_a_bad_config(ros):
    launch = ros.start("ros2", "launch", "hrcs_coordinator", "coordinator.launch.py", "config:=no")
    assert launch.wait() == 1
    assert "no such settings file" in launch.output and "Traceback" not in launch.output


def test_a_site_that_is_too_small_for_the_built_in_car_runs(ros, tmp_path):
    site = "junction: {max_length_m: 0.6, max_width_m: 0.3, speed_limit_mps: 0.8}"
    (tmp_path / "small.yaml").write_text(site)
    child = ros.python("-c", COORDINATOR, "--config=small.yaml", "--record=bag")
    child.wait_for("waiting for any car")
    child.send(signal.SIGINT)
    assert child.wait() == 0, child.output
