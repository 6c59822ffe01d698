"""Reading rosbag2 bags, whole or damaged, with no ROS."""

from hrcs_analysis.bags.recording import Recording

__all__ = ["Recording"]
