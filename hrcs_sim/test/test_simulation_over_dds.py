"""The simulation as separate processes over real DDS, under both of its launchers."""

import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec

import psutil
import pytest

from hrcs_sim.cli import main
from hrcs_sim.ros.loopback import PrivateDomain

HRCS = ("-c", "from hrcs_sim.cli import main; raise SystemExit(main())")
LONG_RUN = {"vehicles": 2000, "out": "run"}
needs_ros2 = pytest.mark.skipif(not shutil.which("ros2"), reason="`ros2` is not on PATH")
both_launchers = pytest.mark.parametrize(
    "launcher", ["hrcs", pytest.param("ros2", marks=needs_ros2)]
)


def start(ros, launcher, changes=(), **options):
    if launcher == "ros2":
        if changes:
            options["set"] = " ".join(changes)
        words = [f"{name}:={value}" for name, value in options.items()]
        return ros.start("ros2", "launch", "hrcs_sim", "intersection.launch.py", *words)
    words = [f"--{name}={value}" for name, value in options.items()]
    return ros.python(*HRCS, "sim", "--ros", *words, *(f"--set={change}" for change in changes))


def start_long_run(ros, launcher, folder):
    """Returns the launcher and its four processes, once cars are driving."""
    child = start(ros, launcher, **LONG_RUN)
    bag = folder / "run" / "bag"
    child.wait_until(lambda: sum(part.stat().st_size for part in bag.glob("*.mcap")) > 30_000)
    processes = psutil.Process(child.pid).children()
    assert len(processes) == 4
    return child, processes


def alive(processes):
    def runs(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if runs(process)]


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_as_in_process(folder, changes, **options):
    words = [f"--{name}={value}" for name, value in options.items()]
    words += [f"--set={change}" for change in changes]
    main(["sim", *words, f"--out={folder / 'local'}", "--no-bag", "--no-report"])
    over_dds, local = summary_in(folder / "run"), summary_in(folder / "local")
    assert over_dds["finished"] == local["finished"] == options["vehicles"]
    assert over_dds["violations"] == local["violations"]
    # Not exact: an Odometry holds its stamp in nanoseconds and its heading as a quaternion.
    assert over_dds["mean_travel_time_s"] == pytest.approx(local["mean_travel_time_s"], rel=0.03)


@both_launchers
def test_a_run_over_a_bad_radio_is_safe_and_its_bag_replays_exactly(ros, launcher, tmp_path):
    radio = ("radio.loss=0.2", "radio.delay_s=0.1", "radio.jitter_s=0.05", "radio.repeat=0.1")
    child = start(ros, launcher, radio, vehicles=6, seed=1, out="run")
    assert child.wait() == 0, child.output
    assert "Traceback" not in child.output
    assert "report.html" in child.output and (tmp_path / "run" / "report.html").is_file()
    assert re.search(r"^(\[.*\] )?0 of 6 cars have crossed, after [\d:]+$", child.output, re.M)
    assert summary_in(tmp_path / "run")["violations"] == 0
    assert main(["replay", str(tmp_path / "run" / "bag")]) == 0
    assert_same_as_in_process(tmp_path, radio, vehicles=6, seed=1)


def test_nodes_that_crash_are_started_again(ros, tmp_path):
    faults = ("faults.kind=node_restart", "faults.coordinator_restart_s=12")
    faults += ("traffic.car_settings=car 2 noise.position_m=0.2",)
    child = start(ros, "hrcs", faults, vehicles=2, out="run")
    assert child.wait() == 0, child.output
    assert main(["replay", str(tmp_path / "run" / "bag")]) == 0
    assert_same_as_in_process(tmp_path, faults, vehicles=2)


@both_launchers
def test_a_run_in_which_no_car_gets_through_exits_with_1(ros, launcher, tmp_path):
    child = start(ros, launcher, ("radio.loss=1", "traffic.stall_s=3"), vehicles=1, out="run")
    assert child.wait() == 1, child.output
    assert "Traceback" not in child.output
    assert summary_in(tmp_path / "run")["finished"] == 0


@both_launchers
def test_ctrl_c_leaves_no_process_no_traceback_and_a_whole_bag(ros, launcher, tmp_path):
    child, processes = start_long_run(ros, launcher, tmp_path)
    child.send(signal.SIGINT)
    child.wait()
    assert not alive(processes)
    assert "Traceback" not in child.output
    assert (tmp_path / "run" / "bag" / "metadata.yaml").is_file()


def test_ctrl_c_while_the_processes_start_leaves_no_traceback(ros):
    child = start(ros, "hrcs", **LONG_RUN)
    child.wait_until(lambda: psutil.Process(child.pid).children())
    child.send(signal.SIGINT)
    assert child.wait() == 130, child.output
    assert "Traceback" not in child.output


@both_launchers
def test_a_process_that_dies_ends_the_run_and_is_named(ros, launcher, tmp_path):
    child, processes = start_long_run(ros, launcher, tmp_path)
    next(process for process in processes if "vehicle_host_1" in process.cmdline()).kill()
    assert child.wait() == 1
    assert "the process vehicle_host_1" in child.output
    assert "Traceback" not in child.output
    assert not alive(processes)


def test_the_processes_do_not_outlive_a_killed_launcher(ros, tmp_path):
    child, processes = start_long_run(ros, "hrcs", tmp_path)
    child.process.kill()
    watcher = ros.python("-c", "import signal; signal.pause()")
    watcher.wait_until(lambda: not alive(processes))
    assert (tmp_path / "run" / "bag" / "metadata.yaml").is_file()


@both_launchers
@pytest.mark.parametrize(
    ("options", "cause"), [({"config": "nowhere.yaml"}, "nowhere.yaml"), ({"seed": "x"}, "seed")]
)
def test_bad_input_is_one_line_before_anything_starts(ros, launcher, options, cause, tmp_path):
    child = start(ros, launcher, out="run", **options)
    assert child.wait() == 2
    lines = [line for line in child.output.splitlines() if not line.startswith("[INFO] [launch]")]
    assert len(lines) == 1 and cause in lines[0]
    assert not (tmp_path / "run").exists()


@both_launchers
def test_a_chosen_domain_may_hold_onlookers_but_no_real_node(ros, launcher):
    with closing(PrivateDomain()) as free:
        ros.environment["ROS_DOMAIN_ID"] = domain = str(free.domain_id)
    listen = """
import sys, rclpy
from rosgraph_msgs.msg import Clock
rclpy.init(args=[])
node = rclpy.create_node(sys.argv[1])
node.create_subscription(Clock, "/clock", lambda _: sys.exit("heard the clock"), 1)
print("listening")
rclpy.spin(node)
"""
    for name, status in (("onlooker", 0), ("car_1_bridge", 2 if launcher == "hrcs" else 1)):
        listener = ros.python("-c", listen, name)
        listener.wait_for("listening")
        child = start(ros, launcher, ["junction.approach_m=80"], vehicles=1, domain=domain)
        assert child.wait() == status, child.output
        assert ("heard the clock" in listener.output) == (status == 0)
        assert ("car_1_bridge runs there" in child.output) == (status != 0)


def test_the_simulator_refuses_to_run_unless_it_is_held_to_loopback(ros):
    # With discovery off, nothing could leave the machine even if this guard were broken.
    ros.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "OFF"
    ros.environment.pop("ROS_LOCALHOST_ONLY", None)
    child = ros.python("-c", "from hrcs_sim.ros.executables import simulator; exit(simulator())")
    assert child.wait() == 2
    assert "must not leave this machine" in child.output


def test_without_ros_the_option_says_what_it_needs(tmp_path):
    hide = "import sys; sys.modules['rclpy'] = None; " if find_spec("rclpy") else ""
    command = [sys.executable, "-c", hide + HRCS[1], "sim", "--ros"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert result.returncode == 2
    assert result.stderr.startswith("hrcs: --ros needs ROS 2")
