"""The quality of service of each kind of topic. Every queue is bounded."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from hrcs_core.link import MAX_BURST

RELIABLE = QoSProfile(depth=256, reliability=ReliabilityPolicy.RELIABLE)
"""Within one computer. A reliable publisher matches both kinds of subscriber."""

COMMAND = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
"""Only the newest command is worth sending again."""

LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)

RADIO = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
"""The next message makes up for a lost one, so sending that again would only delay it."""

UPDATES = QoSProfile(depth=4 * MAX_BURST, reliability=ReliabilityPolicy.BEST_EFFORT)
"""One car's updates. A car that catches up is sent several at once."""

STEPPED_RADIO = QoSProfile(
    depth=256, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
"""In a simulation nothing may be lost, even on a topic that was made within this step."""

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For a subscriber to whom each message makes all before it worthless."""
