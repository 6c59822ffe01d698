"""Plumbing that the nodes share. This is the only part of `hrcs_core` that needs ROS."""
