"""Labs with two cars on a figure of eight. Run as a program, it drives them on the wall clock.

It imports nothing of HRCS: the cars publish and obey standard messages, as a lab's own would.
"""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import drive_bags as ros
from outside_car import FULL_SIZE, MODEL, Car, Hidden, figure_of_eight, placed

IDS = ("car_1", "car_2")


def in_map(name, t, *measured):
    yield f"/{name}/odom", ros.odometry(t, "map", *measured)


def through_tf(name, t, x, y, heading_rad, speed_mps):
    """Odometry in a frame of the car's own, and a localiser that says where that frame is."""
    frame = f"{name}/odom"
    yield "/tf", ros.transform(t, "map", frame, ros.ODOM_ORIGIN, ros.ODOM_TURN_RAD)
    yield f"/{name}/odom", ros.odometry(t, frame, *ros.in_odom(x, y, heading_rad), speed_mps)


def tracked(name, t, *measured):
    yield f"/{name}/pose", next(ros.motion_capture(t, *measured))[1]


class Twists:
    """A speed and a yaw rate."""

    def __init__(self, stack):
        self._stack = stack

    def write(self, car, t, speed_mps, steering_rad):
        message = next(self._stack(t, speed_mps, 0))[1]
        yaw_rate = speed_mps * math.tan(steering_rad) / car.wheelbase_m
        getattr(message, "twist", message).angular.z = yaw_rate
        return message

    def read(self, car, message):
        twist = getattr(message, "twist", message)
        if twist.linear.x < 0.01:
            return 0.0, car.steering_rad
        return twist.linear.x, math.atan(car.wheelbase_m * twist.angular.z / twist.linear.x)


class Accels:
    """An acceleration and a steering angle."""

    def write(self, car, t, accel_mps2, steering_rad):
        return next(ros.accel_stamped(t, accel_mps2, steering_rad))[1]

    def read(self, car, message):
        return message.accel.linear.x, message.accel.angular.z


@dataclass(frozen=True)
class Lab:
    hidden: Hidden
    radius_m: float
    speed_mps: float
    poses: Callable
    commands: Twists | Accels
    known: tuple[str, ...]  # what the user tells HRCS: all that no drive shows
    origin: tuple[float, float] = (0.0, 0.0)

    @property
    def size(self):
        """Length, width, and from the rear axle to the front bumper."""
        return (4.5, 1.8, 3.5) if self.hidden.scale == 1 else (0.5, 0.28, 0.38)

    def car(self, number=0):
        """The two stand just past the end of control, half a lap apart, so that they will meet."""
        line = placed(figure_of_eight(self.radius_m), 0.4, self.origin)
        start = round((0.375 + number / 2) * len(line))
        return Car(self.hidden, line, seed=number, start=start)


_SMALL = replace(MODEL, dead_time_s=0.08, delay_s=0.03)
LABS = {
    "full_size": Lab(
        replace(FULL_SIZE, delay_s=0.05),
        15.0,
        6.5,
        in_map,
        Accels(),
        (
            "bridge.preset=custom",
            "bridge.message_type=geometry_msgs/msg/AccelStamped",
            "bridge.accel_field=accel.linear.x",
            "bridge.stamp_field=header.stamp",
        ),
        origin=(512_000.0, 5_403_000.0),
    ),
    "model_with_tf": Lab(_SMALL, 1.8, 1.5, through_tf, Twists(ros.stamped_twist), ()),
    "model_with_motion_capture": Lab(
        replace(_SMALL, position_m=0.002, rate_hz=50.0),
        1.8,
        1.5,
        tracked,
        Twists(ros.plain_twist),
        (),
    ),
}


def main(lab, folder):
    """The drivers set off once the file `go` is there. The true poses go to `truth.jsonl`."""
    import rclpy
    from rclpy.executors import ExternalShutdownException

    rclpy.init()
    node, publishers = rclpy.create_node("track"), {}
    cars = {name: lab.car(number) for number, name in enumerate(IDS)}
    start_s = time.time()

    def ros_class(message):
        package, _, name = message.__msgtype__.split("/")
        return getattr(import_module(f"{package}.msg"), name)

    def publish(topic, message):
        if topic not in publishers:
            publishers[topic] = node.create_publisher(ros_class(message), topic, 10)
        publishers[topic].publish(bytes(ros.STORE.serialize_cdr(message, message.__msgtype__)))

    def obey(car, message):
        car.advance(time.time() - start_s)
        car.command(*lab.commands.read(car, message))

    def sense():
        for name, car in cars.items():
            car.advance(time.time() - start_s)
            for topic, message in lab.poses(name, start_s + car.time_s, *car.measured()):
                publish(topic, message)
            row = [name, start_s + car.time_s, *car.pose, car.speed_mps, car.driven_m]
            print(json.dumps(row), file=truth, flush=True)

    def steer():
        """The drivers know nothing of the junction. By themselves they would collide in it."""
        wanted_mps = 0.7 * lab.speed_mps * (folder / "go").exists()
        for name, car in cars.items():
            value = wanted_mps
            if car.hidden.takes == "accel":
                value = min(max(wanted_mps - car.speed_mps, -0.4), 1.5) if wanted_mps else -2.0
            message = lab.commands.write(car, time.time(), value, car.pursuit_rad())
            publish(f"/{name}/driver_cmd", message)

    for name, car in cars.items():
        car.command(0.0 if car.hidden.takes == "speed" else -2.0, 0.0)
        kind = ros_class(lab.commands.write(car, 0.0, 0.0, 0.0))
        node.create_subscription(kind, f"/{name}/cmd", lambda m, car=car: obey(car, m), 10)
    node.create_timer(1 / lab.hidden.rate_hz, sense)
    node.create_timer(0.05, steer)
    ended = contextlib.suppress(KeyboardInterrupt, ExternalShutdownException)
    with (folder / "truth.jsonl").open("w") as truth, ended:
        rclpy.spin(node)


if __name__ == "__main__":
    main(LABS[sys.argv[1]], Path.cwd())
