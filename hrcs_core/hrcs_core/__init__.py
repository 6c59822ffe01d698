"""Routes, vehicles, settings and records: what every HRCS package shares. No ROS needed."""
