"""The simulation as ROS 2 nodes in separate processes, in lock-step over DDS."""
