"""Routes, vehicles, settings and records: what every HRCS package shares. No ROS needed."""

__version__ = "0.2.0"
