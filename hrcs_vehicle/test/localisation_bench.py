"""Scenes in which the vehicle node gets its pose and speed as real cars give them.

The root's `test/test_localisation_topics.py` runs each as `python localisation_bench.py SCENE`.
"""

import math
import time

from car_bench import ON_ROUTE, ROUTE, play, start
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import Fix, Mission, State
from hrcs_core.ros import qos

SPEED_MPS = 4.0
RECORD = "--record=bag"


def odometry(front_m=-5.0, speed_mps=0.0, frame="map", now_s=None):
    return to_ros(Fix(now_s or time.time(), frame, *ROUTE.point(front_m - 2.0), speed_mps))


def rolling(frame):
    """The odometry of a car that rolls towards the zone from far away."""
    started_s = time.time()

    def now():
        now_s = time.time()
        return odometry(-2000.0 + SPEED_MPS * (now_s - started_s), SPEED_MPS, frame, now_s)

    return now


def withdraw(bench, publisher):
    bench.each_turn.pop()
    bench.node.destroy_publisher(publisher)


def refuses_to_enable(bench, cause):
    bench.until(lambda: cause in (bench.latest("reason") or ""))
    answer = bench.ask("enable")
    assert not answer.success and cause in answer.message, answer
    assert bench.latest("state") == State.DISABLED


def follows_the_rolling_car(bench):
    def follows():
        near = -2001 < bench.latest("position_m") < -1500 and not bench.latest("reason")
        return near and abs(bench.latest("speed_mps") - SPEED_MPS) < 0.05

    bench.until(follows)
    bench.until(lambda: bench.ask("enable").success)


def miswired(bench):
    child = start("vehicle_node", *ON_ROUTE, RECORD, "--set=odometry.reliability=reliable")
    refuses_to_enable(bench, "no odometry yet")
    for message_class, topic, make, profile, cause in (
        (PoseStamped, "odom", PoseStamped, qos.RELIABLE, "type: geometry_msgs/msg/PoseStamped"),
        (Odometry, "odom", odometry, qos_profile_sensor_data, "published best effort"),
    ):
        publisher = bench.repeat(message_class, f"car_1/{topic}", make, profile)
        refuses_to_enable(bench, cause)
        withdraw(bench, publisher)
    bench.repeat(Odometry, "car_1/odom", odometry)
    second = bench.repeat(Odometry, "car_1/odom", odometry)
    refuses_to_enable(bench, "/car_1/odom has 2 publishers")
    withdraw(bench, second)
    text = bench.repeat(String, "car_1/mission", String)
    refuses_to_enable(bench, "/car_1/mission has the wrong type")
    withdraw(bench, text)
    bench.until(lambda: bench.ask("enable").success)
    bench.end(child)


def uncontrolled(bench):
    def lost():
        message = odometry(20.0)
        message.pose.covariance[7] = 0.5**2
        return message

    child = start("vehicle_node", *ON_ROUTE, RECORD, "--set=vehicle.start_enabled=true")
    bench.repeat(Odometry, "car_1/odom", lost)
    bench.complains_of("not under control: the pose's covariance gives 0.5 m")
    assert not bench.ask("enable").success
    assert not any(status.command.active for status in bench.statuses)
    assert bench.diagnoses(DiagnosticStatus.ERROR)
    bench.end(child)


def motion_capture(bench):
    mission = bench.node.create_publisher(ros_type(Mission), "car_1/mission", qos.LATCHED)
    mission.publish(to_ros(Mission(movement="left")))
    changes = (
        "vehicle.mission_durability=transient_local",
        "odometry.topic=/mocap/pose",
        "odometry.message_type=geometry_msgs/msg/PoseStamped",
        "noise.position_m=0.005",
    )
    child = start("vehicle_node", *ON_ROUTE, RECORD, *(f"--set={each}" for each in changes))
    car = rolling("/map")
    bench.repeat(
        PoseStamped,
        "/mocap/pose",
        lambda: PoseStamped(header=(m := car()).header, pose=m.pose.pose),
    )
    follows_the_rolling_car(bench)
    bench.until(lambda: bench.latest("route") == "north_left")
    bench.end(child)


def pose_and_twist(bench):
    changes = (
        "odometry.message_type=geometry_msgs/msg/PoseWithCovarianceStamped",
        "odometry.speed_topic=twist",
        "odometry.speed_rate_hz=50",
    )
    child = start("vehicle_node", *ON_ROUTE, RECORD, *(f"--set={each}" for each in changes))
    car = rolling("map")

    def pose():
        message = car()
        return PoseWithCovarianceStamped(header=message.header, pose=message.pose)

    bench.repeat(PoseWithCovarianceStamped, "car_1/odom", pose)
    refuses_to_enable(bench, "no speed with a recent stamp on 'twist'")
    bench.repeat(
        TwistStamped,
        "car_1/twist",
        lambda: TwistStamped(header=(m := car()).header, twist=m.twist.twist),
    )
    follows_the_rolling_car(bench)
    bench.end(child)


def through_tf(bench):
    from tf2_msgs.msg import TFMessage

    def link(parent, child, y_m, turn_rad):
        made = TransformStamped(header=odometry(frame=parent).header, child_frame_id=child)
        made.transform.translation.y = y_m
        made.transform.rotation.z = math.sin(turn_rad / 2)
        made.transform.rotation.w = math.cos(turn_rad / 2)
        return TFMessage(transforms=[made])

    def in_odom():  # `odom` is at y = 130 in the map, and its x axis points south
        message = car()
        pose = message.pose.pose
        pose.position.x, pose.position.y = 130.0 - pose.position.y, pose.position.x
        pose.orientation.z, pose.orientation.w = 0.0, 1.0
        message.pose.covariance[0] = 1e4
        return message

    car = rolling("odom")
    static = bench.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
    static.publish(link("map", "track", 100.0, 0.0))
    child = start("vehicle_node", *ON_ROUTE, RECORD)
    bench.repeat(Odometry, "car_1/odom", in_odom)
    refuses_to_enable(bench, "/tf has no transform")
    bench.repeat(TFMessage, "/tf", lambda: link("track", "odom", 30.0, -math.pi / 2))
    follows_the_rolling_car(bench)
    bench.each_turn.pop()
    bench.until(lambda: "from 'track' to 'odom' is older" in bench.latest("reason"))
    bench.end(child)


if __name__ == "__main__":
    play(globals())
