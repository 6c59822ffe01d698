"""One car: `ros2 launch hrcs_vehicle vehicle.launch.py config:=car.yaml [record:=DIR]`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    shared = {
        "package": "hrcs_vehicle",
        "namespace": LaunchConfiguration("namespace"),
        "parameters": [{"use_sim_time": LaunchConfiguration("use_sim_time")}],
        "output": "screen",
    }
    config = ["--config=", LaunchConfiguration("config")]
    record = ["--record=", LaunchConfiguration("record")]
    controller = Node(executable="vehicle_node", arguments=[config, record], **shared)
    # With `bridge.preset: none` it ends at once, with status 0.
    bridge = Node(executable="bridge_node", arguments=[config], **shared)

    def controller_ended(event, _context):
        # After a crash the bridge must live on, to hold the brakes. Status 2 is bad input.
        return [Shutdown(reason="bad input")] if event.returncode == 2 else []

    def bridge_ended(event, context):
        failed = event.returncode != 0 and not context.is_shutdown
        return [Shutdown(reason="the bridge ended")] if failed else []

    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The car's settings file."),
            DeclareLaunchArgument("record", default_value="", description="A new bag folder."),
            DeclareLaunchArgument("namespace", default_value="", description="The site's."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Use /clock."),
            RegisterEventHandler(OnProcessExit(target_action=controller, on_exit=controller_ended)),
            RegisterEventHandler(OnProcessExit(target_action=bridge, on_exit=bridge_ended)),
            controller,
            bridge,
        ]
    )
