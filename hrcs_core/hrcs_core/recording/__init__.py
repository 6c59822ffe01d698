"""Recording as rosbag2, with no ROS."""

from hrcs_core.recording.writer import BagWriter

__all__ = ["BagWriter"]
