"""Settings of the bridge from the longitudinal command into a car's own message type."""

from __future__ import annotations

from dataclasses import dataclass

from hrcs_core.declare import setting


@dataclass(frozen=True)
class BridgeSettings:
    """The bridge. A field is a dotted path in the car's message, such as `twist.linear.x`."""

    preset: str = setting(
        "none",
        "The car's message. `none` runs no bridge; `custom` starts from no type and no fields.",
        choices=("none", "twist_stamped", "ackermann", "autoware", "custom", "twist"),
    )
    input_topic: str = setting("driver_cmd", "The car's own commands, with their steering.")
    output_topic: str = setting("cmd", "What the drive-by-wire system obeys.")
    message_type: str = setting("", "Such as `my_msgs/msg/Drive`. Empty keeps the preset's.")
    speed_field: str = setting("", "Takes the speed. Several are separated by commas.")
    accel_field: str = setting("", "Takes the signed acceleration.")
    accel_magnitude_field: str = setting("", "Takes the size of the acceleration, never 0.")
    drive_force_field: str = setting("", "Takes the drive force at the wheels.")
    brake_force_field: str = setting("", "Takes the friction brakes' force, never negative.")
    yaw_rate_field: str = setting("", "Is scaled with the speed, to keep the driver's curvature.")
    stamp_field: str = setting("", "Takes the time of sending.")
    true_field: str = setting("", "Is set to true while the bridge commands.")
    zero_field: str = setting("", "Is cleared while the bridge commands, such as a jerk limit.")
    drive_force_scale: float = setting(1.0, "The field's units per newton.", "1/N", -1e6, 1e6)
    brake_force_scale: float = setting(1.0, "The field's units per newton.", "1/N", -1e6, 1e6)
    command_timeout_s: float = setting(
        0.25, "The bridge brakes when an enabled controller is silent so long.", "s", 0.02, 5.0
    )
    steering_timeout_s: float = setting(
        0.5, "The bridge brakes when the car's own commands are this old.", "s", 0.02, 5.0
    )
    driver_override: str = setting(
        "stop",
        "What wins over the controller: the driver's stop or braking, any lower speed, or nothing.",
        choices=("stop", "slower", "none"),
    )
    driver_trim_mps2: float = setting(
        0.5, "A driver that slows more gently than this is not braking.", "m/s2", 0.0, 12.0
    )
    driver_feedback_mps2: float = setting(
        1.0, "How much more it may ask for while it is driven faster than it wants.", "m/s2", 0, 12
    )
    start_held: bool = setting(
        False, "Brake from the start until `enable` or `disable`, as is wise after a power cut."
    )
    least_speed_mps: float = setting(
        0.0, "The car's motor is released below this speed, so stops go by way of it.", "m/s", 0, 2
    )
    output_qos: str = setting(
        "preset",
        "What the bridge offers. `preset` is `reliable`; for `autoware`, `transient_local`.",
        choices=("preset", "best_effort", "reliable", "transient_local"),
    )
    input_qos: str = setting(
        "best_effort",
        "What it asks of the driver's topic. `best_effort` hears every kind.",
        choices=("best_effort", "reliable", "transient_local"),
    )
