"""The markers: as plain data, and from the real node over DDS."""

import math
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from built_runs import DEFAULT, announcement, roster_of

from hrcs_analysis.live.scene import road_markers, traffic_markers
from hrcs_core import topics
from hrcs_core.junction import build_junction
from hrcs_core.records import Phase, Plan, RosterEntry
from hrcs_core.settings import load_settings

HERE = Path(__file__).parent
JUNCTION = build_junction(DEFAULT)
CAR = announcement("car_1", "north_straight", 100.0, 5.0)


def by_group(roster):
    return {marker.group: marker for marker in traffic_markers(JUNCTION, roster)}


def test_a_car_is_drawn_where_it_says_with_its_state_and_plan():
    drawn = by_group(roster_of(CAR))
    assert drawn["cars"].position[:2] == pytest.approx((-2.5, 57.0))
    assert drawn["cars"].heading_rad == pytest.approx(-math.pi / 2)
    assert drawn["cars"].scale[:2] == (4.0, 1.8)
    assert drawn["states"].text == "1. car_1\ncommitted, 10.0 m/s"
    first, *_, last = drawn["plans"].points
    assert (first[1], last[1], first[2] / last[2]) == pytest.approx((55.0, 25.0, 2.0))


def test_each_state_has_its_own_colour_and_a_car_that_left_is_gone():
    rosters = [roster_of(replace(CAR, phase=phase)) for phase in Phase]
    assert not by_group(rosters.pop())
    rosters.append(replace(rosters[0], entries=(RosterEntry(CAR, True, lapsed=True),)))
    assert len({by_group(roster)["cars"].colour for roster in rosters}) == 5


@pytest.mark.parametrize(
    "bad",
    [
        replace(CAR, position_m=math.nan),
        replace(CAR, plan=Plan(np.zeros(3), np.zeros(2), np.zeros(3))),
        announcement("car_2", "nowhere", 1.0, 5.0),
    ],
)
def test_a_malformed_entry_is_counted_and_the_rest_are_drawn(bad):
    markers = traffic_markers(JUNCTION, roster_of(bad, CAR))
    assert [marker.group for marker in markers].count("cars") == 1
    assert markers[-1].text == "1 malformed in the roster"


def test_no_cars_are_drawn_on_the_wrong_site():
    (banner,) = traffic_markers(JUNCTION, replace(roster_of(CAR), site="elsewhere"))
    assert "another site file" in banner.text


def test_a_surveyed_site_is_drawn_about_its_centre():
    junction = build_junction(load_settings("site"))
    markers = road_markers(junction)
    assert len(markers) == len(junction.routes) + 1
    assert np.abs(np.concatenate([marker.points for marker in markers])).max() < 300


def test_the_rviz_config_shows_the_markers():
    config = yaml.safe_load((HERE.parents[1] / "config" / "hrcs.rviz").read_text())
    (display,) = config["Visualization Manager"]["Displays"]
    assert display["Topic"]["Value"] == topics.MARKERS


WATCHER = """
    import sys, time
    sys.path.insert(0, sys.argv[1])
    import rclpy
    from built_runs import DEFAULT, announcement, roster_of
    from visualization_msgs.msg import MarkerArray
    from hrcs_analysis.live.node import LiveViewNode
    from hrcs_core import topics
    from hrcs_core.messages import ros_type, to_ros
    from hrcs_core.records import Roster
    from hrcs_core.ros import qos

    rclpy.init()
    view, watcher = LiveViewNode(DEFAULT), rclpy.create_node("watcher")
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(view), executor.add_node(watcher)
    rosters = watcher.create_publisher(ros_type(Roster), topics.ROSTER, qos.RADIO)
    roster = to_ros(roster_of(announcement("car_1", "north_straight", 100.0, 5.0)))
    sent, seen = [], []
    sender = watcher.create_timer(0.1, lambda: sent.append(rosters.publish(roster)))

    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            executor.spin_once(timeout_sec=0.1)

    def last(group):
        return [marker for array in seen[-1:] for marker in array.markers if marker.ns == group]

    until(lambda: len(sent) > 5)
    print("built unwatched:", view.frames)
    watcher.create_subscription(MarkerArray, topics.MARKERS, seen.append, 1)
    until(lambda: last("cars"))
    (car,) = last("cars")
    print("car:", car.type == car.CUBE, car.header.frame_id, round(car.pose.position.y, 3))
    print("groups:", *sorted({marker.ns for marker in seen[-1].markers[1:]}))
    sender.cancel()
    until(lambda: not last("cars"))
    print("after silence:", last("states")[0].text)
    executor.shutdown(), view.destroy_node(), watcher.destroy_node(), rclpy.shutdown()
"""


def test_the_node_works_only_while_watched_and_forgets_a_silent_roster(ros):
    output = ros.run(WATCHER, HERE)
    assert "built unwatched: 0\n" in output
    assert "car: True hrcs_junction 57.0\n" in output
    assert "groups: cars plans roads states zone\n" in output
    assert "after silence: no roster\n" in output


def test_the_program_publishes_and_ends_cleanly_on_ctrl_c(ros):
    view = ros.python("-m", "hrcs_analysis.live.executable", "--config", "t_junction")
    view.wait_for("drawing in hrcs_junction")
    output = ros.run(
        """
        import rclpy
        from visualization_msgs.msg import MarkerArray
        rclpy.init()
        node, seen = rclpy.create_node("watcher"), []
        node.create_subscription(MarkerArray, "hrcs/markers", seen.append, 1)
        while not seen:
            rclpy.spin_once(node, timeout_sec=0.1)
        print("roads:", sum(marker.ns == "roads" for marker in seen[0].markers))
        node.destroy_node(), rclpy.shutdown()
        """
    )
    assert "roads: 6\n" in output
    view.send(signal.SIGINT)
    assert view.wait() == 0
    assert "Traceback" not in view.output
