"""What a command that needs ROS 2 says where there is none."""

from __future__ import annotations

import importlib.util

from hrcs_core.errors import InputError


def require_ros(what: str, command: str) -> None:
    """`what` is the part of `command` that needs it."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            f"{what} needs ROS 2: source it and the workspace, or use `scripts/in-ros {command}`"
        )
    # The folder of the definitions would pass for a package too, so look for generated code.
    messages = importlib.util.find_spec("hrcs_msgs")
    if messages is None or messages.origin is None:
        raise InputError(f"{what} needs hrcs_msgs: build it with colcon, and source the workspace")
