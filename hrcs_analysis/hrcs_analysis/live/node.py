"""The live view's node: a thin rclpy shell around the scene."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hrcs_analysis.live import scene
from hrcs_core import topics
from hrcs_core.junction import build_junction
from hrcs_core.records import Roster
from hrcs_core.ros import qos
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.shell import Shell
from hrcs_core.settings import Settings

# RViz draws in single precision, so map coordinates of UTM size would shake. In a frame at the
# junction they are small, and one RViz config suits every site.
FRAME = "hrcs_junction"


class LiveViewNode(Shell):
    """Draws the newest roster at the roster's own rate, while anyone subscribes."""

    def __init__(self, settings: Settings, **node_options: Any) -> None:
        super().__init__("live_view", settings, **node_options)
        self.frames = 0  # arrays built so far
        self._junction = build_junction(self.settings)
        self._roads = [_message(marker) for marker in scene.road_markers(self._junction)]
        self._roster: Roster | None = None
        self._silent_ticks = 0
        self._rosters = Inbox(self, Roster, topics.ROSTER, qos.NEWEST)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, 1)
        x_m, y_m = self._junction.centre
        frame = self.settings.junction.frame
        self.get_logger().info(f"drawing in {FRAME}, which is {frame} moved to x {x_m}, y {y_m}")
        self.steady_timer(1.0 / self.settings.protocol.rate_hz, self._on_timer)

    def _on_timer(self) -> None:
        if not self._markers.get_subscription_count():
            self._roster = None
            return
        protocol = self.settings.protocol
        self._silent_ticks += 1
        for roster in self._rosters.take():
            self._roster, self._silent_ticks = roster, 0
        if self._silent_ticks > protocol.lease_s * protocol.rate_hz:
            self._roster = None  # cars that stay frozen on the screen would pass for the present
        traffic = map(_message, scene.traffic_markers(self._junction, self._roster))
        clear = Marker(action=Marker.DELETEALL, ns="clear")
        clear.header.frame_id = FRAME
        self._markers.publish(MarkerArray(markers=[clear, *self._roads, *traffic]))
        self.frames += 1


def _message(marker: scene.Marker) -> Any:
    red, green, blue, alpha = marker.colour
    message = Marker(
        ns=marker.group,
        id=marker.id,
        type=int(marker.shape),
        action=Marker.ADD,
        color=ColorRGBA(r=red, g=green, b=blue, a=alpha),
        points=[_point(point) for point in marker.points],
        text=marker.text,
    )
    message.header.frame_id = FRAME  # the stamp stays 0, which means "now" on any clock
    message.scale.x, message.scale.y, message.scale.z = map(float, marker.scale)
    message.pose.position = _point(marker.position)
    message.pose.orientation.z = math.sin(marker.heading_rad / 2)
    message.pose.orientation.w = math.cos(marker.heading_rad / 2)
    return message


def _point(point: scene.Point) -> Any:
    return Point(x=float(point[0]), y=float(point[1]), z=float(point[2]))
