"""A test bench that faces a car's real executables over DDS. It runs in a process of its own."""

import signal
import subprocess
import sys
import time
from collections import defaultdict

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from hrcs_core.junction import build_junction
from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import (
    Command,
    Fix,
    Status,
)
from hrcs_core.ros import qos
from hrcs_core.settings import load_settings

DEADLINE_S = 90.0
SETTINGS = load_settings()
ROUTE = build_junction(SETTINGS).routes["north_straight"]
# Patient, so that a busy machine causes no fault.
ON_ROUTE = (
    "--set=vehicle.route=north_straight",
    "--set=odometry.grace_s=2",
    "--set=protocol.clock_tolerance_s=5",
)


class Bench:
    def __init__(self):
        rclpy.init()
        self.node = rclpy.create_node("bench")
        self.heard = defaultdict(list)
        self.each_turn = []
        self.odometry = None
        self.listen(DiagnosticArray, "/diagnostics")
        self.statuses = self.listen(ros_type(Status), "car_1/status")
        self.commands = self.listen(ros_type(Command), "car_1/command")
        self.node.create_timer(0.02, lambda: [act() for act in self.each_turn])

    def listen(self, message_class, topic, profile=qos.RELIABLE):
        self.node.create_subscription(message_class, topic, self.heard[topic].append, profile)
        return self.heard[topic]

    def repeat(self, message_class, topic, make, profile=qos.RELIABLE):
        publisher = self.node.create_publisher(message_class, topic, profile)
        self.each_turn.append(lambda: publisher.publish(make()))
        return publisher

    def stand_at(self, position_m, profile=qos_profile_sensor_data):
        """Send the odometry of a standing car, and of nothing else."""
        pose = ROUTE.point(position_m - SETTINGS.odometry.bumper_offset_m)
        self.each_turn.clear()
        if self.odometry is not None:
            self.node.destroy_publisher(self.odometry)
        self.odometry = self.repeat(
            ros_type(Fix), "car_1/odom", lambda: to_ros(Fix(time.time(), "map", *pose, 0)), profile
        )

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while not (result := condition()):
            assert time.monotonic() < deadline, (self.statuses[-1:], self.diagnoses()[-3:])
            rclpy.spin_once(self.node, timeout_sec=0.05)
        return result

    def call(self, service_class, name, **fields):
        client = self.node.create_client(service_class, name)
        self.until(client.service_is_ready)

        def attempt():  # a reply is lost if the server has not yet matched this client
            future = client.call_async(service_class.Request(**fields))
            rclpy.spin_until_future_complete(self.node, future, timeout_sec=3.0)
            return future.result()

        return self.until(attempt)

    def ask(self, service):
        return self.call(Trigger, f"car_1/{service}")

    def take_control(self):
        """Enable the car before the zone, and move it just inside."""
        self.stand_at(-1.0)
        self.until(lambda: self.latest("position_m") < -0.5 and self.ask("enable").success)
        self.until(lambda: self.commands and self.diagnoses())
        self.stand_at(0.2)
        self.until(lambda: self.statuses[-1].command.active)

    def latest(self, name):
        return getattr(self.statuses[-1], name) if self.statuses else 0

    def diagnoses(self, level=None):
        rows = [row for message in self.heard["/diagnostics"] for row in message.status]
        return [row.message for row in rows if level in (None, row.level)]

    def complains_of(self, text):
        self.until(lambda: any(text in said for said in self.diagnoses(DiagnosticStatus.ERROR)))

    def end(self, child, number=signal.SIGINT, status=0):
        if number:
            child.send_signal(number)
        self.until(lambda: child.poll() is not None)
        assert child.returncode == status


def start(executable, *arguments, prelude=""):
    code = (
        f"{prelude}\nimport hrcs_vehicle.ros.executables as e\nraise SystemExit(e.{executable}())"
    )
    return subprocess.Popen([sys.executable, "-c", code, *arguments])


def play(scenes):
    """Play the scene that the command line names: `python FILE SCENE [ARGUMENT]`."""
    scenes[sys.argv[1]](Bench(), *sys.argv[2:])
    print("the scene ended well")
