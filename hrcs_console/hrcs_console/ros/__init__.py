"""The console at a running site. This is the only part of `hrcs_console` that needs ROS."""
