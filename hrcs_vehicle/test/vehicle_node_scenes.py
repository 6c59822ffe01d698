"""Scenes of the vehicle node on the bench. `test_vehicle_nodes.py` runs each."""

import shlex
import signal
import subprocess
import sys
from pathlib import Path

import yaml
from car_bench import ON_ROUTE, SETTINGS, play, start
from hrcs_msgs.msg import Roster
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import (
    Announcement,
    Cause,
    Mission,
    Override,
    Request,
    RunInfo,
    State,
)
from hrcs_core.ros import qos
from hrcs_core.ros.process import LAUNCHER_VARIABLE
from hrcs_core.settings import load_settings

FULL_BRAKE_N = SETTINGS.vehicle_types["car"].max_brake_force_n

# The controller fails once a file exists.
SABOTAGE = """
import os
from hrcs_vehicle.controller import Controller
sound = Controller.deliberate
Controller.deliberate = lambda self: 1 / 0 if os.path.exists("fail") else sound(self)
"""


def brakes_fully(command):
    return command.active and command.brake_force_n - command.drive_force_n >= FULL_BRAKE_N - 1e-6


def parameters(bench):
    Path("car.yaml").write_text("/**: {ros__parameters: {noise: {position_m: 0.05}}}")
    overrides = ("-p", "config:=car.yaml", "-p", "control.rate_hz:=50", "-p", "vehicle.id:=red")
    child = start("vehicle_node", "--ros-args", *overrides)
    names = ["control.rate_hz", "noise.position_m"]
    values = bench.call(GetParameters, "red_controller/get_parameters", names=names).values
    assert [value.double_value for value in values] == [50.0, 0.05]
    described = bench.call(DescribeParameters, "red_controller/describe_parameters", names=names)
    rate = described.descriptors[0]
    assert rate.read_only and "[Hz]" in rate.description
    assert (rate.floating_point_range[0].from_value, rate.floating_point_range[0].to_value) == (
        5,
        200,
    )
    value = ParameterValue(type=ParameterType.PARAMETER_DOUBLE, double_value=10.0)
    change = [Parameter(name="control.rate_hz", value=value)]
    changed = bench.call(SetParameters, "red_controller/set_parameters", parameters=change)
    assert not changed.results[0].successful
    late = bench.listen(ros_type(RunInfo), "hrcs/run_info", qos.LATCHED)
    assert bench.until(lambda: late)[0].source == "red"
    assert "rate_hz: 50.0" in late[0].settings_yaml
    bench.end(child)


def operator(bench):
    child = start("vehicle_node", *ON_ROUTE)
    for position_m, profile in ((-9.0, qos_profile_sensor_data), (-5.0, qos.RELIABLE)):
        bench.stand_at(position_m, profile)
        bench.until(lambda at_m=position_m: abs(bench.latest("position_m") - at_m) < 0.01)
    assert bench.latest("state") == State.DISABLED and not bench.latest("command").active
    assert bench.until(lambda: bench.ask("enable").success)
    assert bench.ask("emergency_stop").success
    bench.until(lambda: bench.commands and brakes_fully(bench.commands[-1]))
    refused = bench.ask("enable")
    assert not refused.success and refused.message.startswith("EMERGENCY")
    bench.complains_of("EMERGENCY")
    assert bench.ask("reset").success and bench.ask("disable").success
    bench.repeat(ros_type(Mission), "car_1/mission", lambda: to_ros(Mission("north_left")))
    bench.until(lambda: bench.latest("route") == "north_left")
    bench.end(child)


def silent_odometry_and_a_flood(bench):
    child = start("vehicle_node", *ON_ROUTE)
    bench.take_control()
    flood = bench.node.create_publisher(Roster, "hrcs/roster", qos.RADIO)
    nonsense = Roster(site="?", stamp_s=float("nan"))
    bench.each_turn.append(lambda: [flood.publish(nonsense) for _ in range(50)])
    bench.until(lambda: bench.latest("dropped_messages") >= 20)
    assert bench.latest("dropped_messages") <= 2 * (bench.latest("tick") + 1)
    bench.each_turn.clear()
    bench.complains_of("FAULT")
    bench.until(lambda: "stale" in bench.ask("enable").message)
    bench.until(lambda: brakes_fully(bench.commands[-1]))
    bench.end(child)


def last_brake(bench, signal_name):
    child = start("vehicle_node", *ON_ROUTE)
    bench.take_control()
    bench.end(child, getattr(signal, signal_name))
    bench.until(lambda: bench.latest("request") == Request.SHUT_DOWN)
    bench.until(lambda: bench.commands[-1].stamp_s == bench.latest("stamp_s"))
    assert brakes_fully(bench.commands[-1])
    bench.complains_of("shutting down")


def killed_launcher(bench):
    """Under `nohup`, as on a car that is reached over SSH."""
    code = "import hrcs_vehicle.ros.executables as e; e.vehicle_node(); open('ended', 'w')"
    command = shlex.join([sys.executable, "-c", code, *ON_ROUTE])
    script = f"trap '' HUP; {LAUNCHER_VARIABLE}=$$ {command} & wait"
    launcher = subprocess.Popen(["sh", "-c", script])
    bench.take_control()
    launcher.kill()
    bench.until(lambda: bench.latest("request") == Request.SHUT_DOWN)
    bench.until(lambda: bench.commands[-1].stamp_s == bench.latest("stamp_s"))
    assert brakes_fully(bench.commands[-1])
    bench.until(Path("ended").exists)


def own_section_and_its_dump(bench):
    sections = {
        "/**": {"wheel_base": 2.7, "site_file": "t_junction", "noise.position_m": 0.02},
        "/red/hrcs_vehicle": {"vehicle.id": "red", "noise.position_m": 0.05},
        "/blue/hrcs_vehicle": {"vehicle.id": "blue", "vehicle.shadow": True},
    }

    def save(name, sections):
        Path(name).write_text(yaml.dump({k: {"ros__parameters": v} for k, v in sections.items()}))

    save("fleet.yaml", sections)
    child = start("vehicle_node", "--id=red", "--ros-args", "--params-file", "fleet.yaml")
    names = bench.call(ListParameters, "red_controller/list_parameters").result.names
    values = bench.call(GetParameters, "red_controller/get_parameters", names=names).values
    bench.end(child)
    plain = [parameter_value_to_python(value) for value in values]
    save("dump.yaml", {"/red_controller": dict(zip(names, plain, strict=True))})
    wanted = load_settings("t_junction", ["vehicle.id=red", "noise.position_m=0.05"])
    assert load_settings("dump.yaml") == wanted


def crash(bench):
    child = start("vehicle_node", *ON_ROUTE, prelude=SABOTAGE)
    bench.take_control()
    Path("fail").touch()
    bench.end(child, None, status=1)
    bench.complains_of("ZeroDivisionError")
    bench.until(lambda: bench.commands[-1].brake_force_n == FULL_BRAKE_N)


def bad_input_in_a_tick(bench):
    sabotage = SABOTAGE.replace("1 / 0", "build_junction(load_settings()).route_for('up', 'left')")
    imports = "from hrcs_core.junction import build_junction\nfrom hrcs_core.settings import *\n"
    child = start("vehicle_node", *ON_ROUTE, prelude=imports + sabotage)
    bench.until(lambda: bench.commands)
    assert not bench.commands[-1].active
    Path("fail").touch()
    bench.end(child, None, status=2)
    bench.until(lambda: brakes_fully(bench.commands[-1]))


def refused_at_start_up(bench):
    patient = "import hrcs_vehicle.ros.vehicle_node as n; n._DISCOVERY_WAIT_S = 60"
    child = start("vehicle_node", "--set=vehicle.route=north_left", "--record=.", prelude=patient)
    bench.end(child, None, status=2)
    bench.until(lambda: bench.commands and brakes_fully(bench.commands[-1]))


def words_with_the_bridge(bench):
    prelude = """
from hrcs_vehicle.controller import Controller
sound = Controller.control
def control(self, inputs):
    with open("causes", "a") as causes:
        print(inputs.override.cause.name, file=causes)
    return sound(self, inputs)
Controller.control = control
"""
    child = start("vehicle_node", *ON_ROUTE, prelude=prelude)
    last_words = bench.listen(ros_type(Announcement), "car_1/last_word")
    bench.take_control()
    assert bench.until(lambda: last_words)[-1].registration.vehicle_id == "car_1"
    bench.repeat(ros_type(Override), "car_1/override", lambda: to_ros(Override(1.0, Cause.DRIVER)))
    bench.until(lambda: "DRIVER" in Path("causes").read_text())
    bench.each_turn.pop()
    tick = bench.latest("tick")
    bench.until(lambda: bench.latest("tick") > tick + 10)
    bench.end(child)
    assert Path("causes").read_text().split()[-1] == "DRIVER"


def shadow(bench):
    child = start("vehicle_node", *ON_ROUTE, "--set=vehicle.shadow=true")
    bench.until(lambda: bench.statuses)
    assert bench.ask("emergency_stop").message.startswith("EMERGENCY (shadow)")
    assert bench.node.count_publishers("car_1/command") == 0
    assert bench.node.count_publishers("hrcs/announcements") == 0
    bench.end(child)
    assert not bench.commands


def simulated_time(bench):
    child = start("vehicle_node", *ON_ROUTE, "--ros-args", "-p", "use_sim_time:=true")
    bench.until(lambda: bench.node.count_publishers("car_1/status"))
    assert "next tick" in bench.ask("emergency_stop").message
    assert not bench.statuses and not bench.commands
    clock = Clock()
    clock.clock.sec = 500

    def advance():
        clock.clock.sec += clock.clock.nanosec == 980_000_000
        clock.clock.nanosec = (clock.clock.nanosec + 20_000_000) % 1_000_000_000
        return clock

    bench.repeat(Clock, "/clock", advance)
    bench.until(lambda: len(bench.statuses) > 5)
    assert all(500 <= status.stamp_s < 1000 for status in bench.statuses)
    assert bench.latest("state") == State.EMERGENCY
    bench.end(child)


if __name__ == "__main__":
    play(globals())
