"""`ros2 launch hrcs_coordinator coordinator.launch.py config:=site.yaml [record:=DIR]`."""

import os

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from hrcs_core.ros.process import LAUNCHER_VARIABLE


def ended(event, context):
    # An error in a handler is the only way to make `ros2 launch` itself end with status 1.
    if event.returncode != 0 and not context.is_shutdown:
        raise RuntimeError(f"the coordinator ended with status {event.returncode}")


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The site's settings file."),
            DeclareLaunchArgument("record", default_value="", description="A new bag folder."),
            DeclareLaunchArgument("memory", default_value="", description="A file, or none."),
            DeclareLaunchArgument("namespace", default_value="", description="The site's."),
            DeclareLaunchArgument("key_file", default_value="", description="The site's key."),
            DeclareLaunchArgument("site_domain", default_value="", description="For the link."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Use /clock."),
            Node(
                package="hrcs_coordinator",
                executable="coordinator_node",
                namespace=LaunchConfiguration("namespace"),
                arguments=[
                    ["--config=", LaunchConfiguration("config")],
                    ["--record=", LaunchConfiguration("record")],
                    ["--memory=", LaunchConfiguration("memory")],
                    ["--key-file=", LaunchConfiguration("key_file")],
                    ["--site-domain=", LaunchConfiguration("site_domain")],
                ],
                parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
                additional_env={LAUNCHER_VARIABLE: str(os.getpid())},
                output="screen",
                on_exit=ended,
            ),
        ]
    )
