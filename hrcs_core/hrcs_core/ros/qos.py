"""The quality of service of each kind of topic. Every queue is bounded."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

RELIABLE = QoSProfile(depth=256, reliability=ReliabilityPolicy.RELIABLE)
"""Within one computer. A reliable publisher matches both kinds of subscriber."""

COMMAND = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
"""Only the newest command is worth sending again."""

LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)

SENSOR = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A best-effort subscriber matches both kinds of publisher."""

RADIO = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Each message carries whole state, so sending a lost one again would only delay the next."""

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For a subscriber to whom each message makes all before it worthless."""
