"""One car: `ros2 launch hrcs_vehicle vehicle.launch.py config:=car.yaml [record:=DIR]`."""

import os

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from hrcs_core.ros.process import LAUNCHER_VARIABLE


def generate_launch_description() -> LaunchDescription:
    shared = {
        "package": "hrcs_vehicle",
        "namespace": LaunchConfiguration("namespace"),
        "parameters": [{"use_sim_time": LaunchConfiguration("use_sim_time")}],
        "additional_env": {LAUNCHER_VARIABLE: str(os.getpid())},
        "output": "screen",
    }
    both = [
        ["--config=", LaunchConfiguration("config")],
        ["--id=", LaunchConfiguration("id")],
        ["--key-file=", LaunchConfiguration("key_file")],
        ["--site-domain=", LaunchConfiguration("site_domain")],
    ]
    record = ["--record=", LaunchConfiguration("record")]
    controller = Node(executable="vehicle_node", arguments=[*both, record], **shared)
    # With `bridge.preset: none` it ends at once, with status 0.
    bridge = Node(executable="bridge_node", arguments=both, **shared)

    statuses = {}

    def ended(event, context):
        # An error in a handler is the only way to make `ros2 launch` itself end with status 1.
        statuses[event.action] = event.returncode
        if context.is_shutdown or not any(statuses.values()):
            return
        if statuses.get(bridge):
            raise RuntimeError(f"the bridge ended with status {statuses[bridge]}")
        # Status 2 is bad input. After a crash a bridge must live on, to hold the brakes.
        if statuses[controller] == 2 or bridge in statuses:
            raise RuntimeError(f"the controller ended with status {statuses[controller]}")

    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The car's settings file."),
            DeclareLaunchArgument("id", default_value="", description="Which car of the file."),
            DeclareLaunchArgument("record", default_value="", description="A new bag folder."),
            DeclareLaunchArgument("namespace", default_value="", description="The site's."),
            DeclareLaunchArgument("key_file", default_value="", description="The site's key."),
            DeclareLaunchArgument("site_domain", default_value="", description="For the link."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Use /clock."),
            RegisterEventHandler(OnProcessExit(target_action=controller, on_exit=ended)),
            RegisterEventHandler(OnProcessExit(target_action=bridge, on_exit=ended)),
            controller,
            bridge,
        ]
    )
