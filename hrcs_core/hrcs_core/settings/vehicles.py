"""Settings of vehicle types, and of the one car that a vehicle node drives."""

from __future__ import annotations

from dataclasses import dataclass

from hrcs_core.declare import setting

GRAVITY_MPS2 = 9.81
_DURABLE = ("volatile", "transient_local")
_ODOMETRY = "nav_msgs/msg/Odometry"
_POSES = tuple(f"geometry_msgs/msg/Pose{kind}Stamped" for kind in ("", "WithCovariance"))
_TWISTS = tuple(f"geometry_msgs/msg/Twist{k}" for k in ("Stamped", "WithCovarianceStamped", ""))


@dataclass(frozen=True)
class VehicleType:
    """A kind of vehicle. The defaults are the paper's car."""

    length_m: float = setting(4.0, "Bumper to bumper.", "m", 0.05, 30.0)
    width_m: float = setting(1.8, "Mirrors included.", "m", 0.02, 4.0)
    mass_kg: float = setting(1200.0, "With its load.", "kg", 0.1, 1e5)
    wheel_radius_m: float = setting(0.3, "Rolling radius.", "m", 0.005, 2.0)
    gear_ratio: float = setting(3.5, "Motor turns per wheel turn.", "", 0.1, 200.0)
    max_torque_nm: float = setting(257.0, "Motor torque when driving.", "N m", 1e-4, 1e5)
    max_regen_torque_nm: float = setting(257.0, "Motor torque when regenerating.", "N m", 0.0, 1e5)
    max_brake_mps2: float = setting(6.5, "Full braking force over mass.", "m/s2", 0.1, 12.0)
    rolling_coefficient: float = setting(0.01, "Rolling resistance over weight.", "", 0.0, 0.2)
    drag_kg_per_m: float = setting(0.47, "Air drag over speed squared.", "kg/m", 0.0, 20.0)
    lag_s: float = setting(0.2, "Time constant of drive and brakes.", "s", 0.0, 2.0)
    dead_time_s: float = setting(0.0, "From a command to the first response.", "s", 0.0, 1.0)
    battery_b2: float = setting(6.5e-5, "Battery power is (b2 F^2 + b1 F + b0) v.", "1/N", 0, 100)
    battery_b1: float = setting(1.021, "See `battery_b2`; `hrcs fit` finds all three.", "", 0.1, 10)
    battery_b0: float = setting(44.5, "See `battery_b2`.", "N", 0.0, 1e4)
    lag_tolerance_s: float = setting(
        0.0, "The true lag is within this of `lag_s`, either way.", "s", 0.0, 1.0
    )
    dead_time_tolerance_s: float = setting(
        0.0, "The true dead time is within this of `dead_time_s`, either way.", "s", 0.0, 0.5
    )
    mass_tolerance: float = setting(
        0.0, "The true mass is within this share of `mass_kg`, either way.", "", 0.0, 0.5
    )
    max_brake_jerk_mps3: float = setting(
        0.0,
        "The fastest that the car lets its demanded force, over `mass_kg`, fall. 0 is no limit.",
        "m/s3",
        0.0,
        1000.0,
    )
    straight_tuning: tuple[float, ...] = setting(
        (),
        "For straight routes: the four gains of `tube`, then the hardest braking without a fault "
        "in m/s2. Left out, they are chosen. Bags record them here.",
        "",
        1e-6,
        200.0,
    )
    turning_tuning: tuple[float, ...] = setting((), "The same, for turns.", "", 1e-6, 200.0)
    hardest_brake_mps2: float = setting(
        0.0,
        "The most that anything can brake it, such as its driver. 0 is `max_brake_mps2`.",
        "m/s2",
        0.0,
        20.0,
    )

    @property
    def hardest_brake_force_n(self) -> float:
        return self.mass_kg * max(self.hardest_brake_mps2, self.max_brake_mps2)

    @property
    def lag_range_s(self) -> tuple[float, float]:
        return _span(self.lag_s, self.lag_tolerance_s)

    @property
    def dead_time_range_s(self) -> tuple[float, float]:
        return _span(self.dead_time_s, self.dead_time_tolerance_s)

    @property
    def mass_range_kg(self) -> tuple[float, float]:
        """Forces, and their limits, do not change with the load: a heavier car brakes less hard."""
        return _span(self.mass_kg, self.mass_tolerance * self.mass_kg)

    @property
    def max_drive_force_n(self) -> float:
        return self.max_torque_nm * self.gear_ratio / self.wheel_radius_m

    @property
    def max_brake_force_n(self) -> float:
        """Motor and friction brakes together."""
        return self.mass_kg * self.max_brake_mps2

    @property
    def max_regen_force_n(self) -> float:
        motor = self.max_regen_torque_nm * self.gear_ratio / self.wheel_radius_m
        return min(motor, self.max_brake_force_n)

    def resistance_n(self, speed_mps: float) -> float:
        """Rolling resistance and drag on a level road."""
        rolling = self.rolling_coefficient * self.mass_kg * GRAVITY_MPS2
        return rolling + self.drag_kg_per_m * speed_mps * speed_mps


def _span(middle: float, tolerance: float) -> tuple[float, float]:
    return max(middle - tolerance, 0.0), middle + tolerance


def standard_types() -> dict[str, VehicleType]:
    """The types that every settings file starts from. The van's and bus's figures are assumed."""
    return {
        "car": VehicleType(),
        "van": VehicleType(
            length_m=5.5,
            width_m=2.0,
            mass_kg=2600.0,
            wheel_radius_m=0.34,
            gear_ratio=5.0,
            max_torque_nm=400.0,
            max_regen_torque_nm=400.0,
            max_brake_mps2=5.5,
            drag_kg_per_m=0.95,
            battery_b2=3.0e-5,
            battery_b0=95.0,
        ),
        "bus": VehicleType(
            length_m=12.0,
            width_m=2.5,
            mass_kg=15000.0,
            wheel_radius_m=0.48,
            gear_ratio=6.0,
            max_torque_nm=2400.0,
            max_regen_torque_nm=2400.0,
            max_brake_mps2=4.0,
            rolling_coefficient=0.008,
            drag_kg_per_m=3.2,
            lag_s=0.3,
            battery_b2=5.2e-6,
            battery_b0=550.0,
        ),
    }


@dataclass(frozen=True)
class VehicleSettings:
    """The car that a vehicle node drives."""

    id: str = setting("car_1", "Unique on the site; the car's topics are under this name.")
    type: str = setting("car", "A name under `vehicle_types`.", is_name=True)
    route: str = setting(
        "", "The route to take when in its lane. A mission replaces it.", is_name=True
    )
    start_enabled: bool = setting(False, "Start in STANDBY, without waiting for `enable`.")
    shadow: bool = setting(False, "Work out commands, but send none and announce nothing.")
    priority: int = setting(0, "0 is ordinary; a higher one goes first.", "", 0, 1000)
    movements: tuple[str, ...] = setting(
        (), "One movement or route for each crossing, in turn; the list repeats.", is_name=True
    )
    mission_durability: str = setting(
        "volatile",
        "`transient_local` also takes a mission sent before the start.",
        choices=_DURABLE,
    )


@dataclass(frozen=True)
class OdometrySettings:
    """Where the car's pose and speed come from, and how far to trust them."""

    rate_hz: float = setting(20.0, "The lowest rate at which it comes.", "Hz", 5.0, 200.0)
    max_delay_s: float = setting(0.0, "From its stamp to its arrival, at most.", "s", 0.0, 1.0)
    grace_s: float = setting(0.15, "How much later than that is a fault.", "s", 0.0, 2.0)
    bumper_offset_m: float = setting(
        2.0, "From the origin of its child frame forward to the front bumper.", "m", -1.0, 30.0
    )
    max_off_route_m: float = setting(1.5, "Further from the route is a fault.", "m", 0.01, 20.0)
    max_heading_error_rad: float = setting(
        0.8, "Further from the route's direction is a fault.", "rad", 0.01, 1.5
    )
    max_jump_m: float = setting(
        1.0, "Further from the predicted position, beyond the noise, is a fault.", "m", 0.01, 20.0
    )
    topic: str = setting("odom", "The pose's. A name with no leading `/` is under the car's id.")
    message_type: str = setting(_ODOMETRY, "The pose's.", choices=(_ODOMETRY, *_POSES))
    speed_topic: str = setting("", "A topic with the speed; empty takes it from the pose's topic.")
    speed_message_type: str = setting(_TWISTS[0], "The speed's.", choices=(*_TWISTS, _ODOMETRY))
    speed_rate_hz: float = setting(0.0, "The speed's lowest rate; 0 is `rate_hz`.", "Hz", 0.0, 1e3)
    speed_from_poses: bool = setting(False, "Ignore the twist of `Odometry`, and use its poses.")
    twist_frame: str = setting(
        "body", "The twist's axes: the car's own, or those of the pose.", choices=("body", "world")
    )
    speed_scale: float = setting(1.0, "Multiplies the twist; -1 negates it.", "", -100.0, 100.0)
    max_sigma_ratio: float = setting(
        1.0, "A covariance's sigma over its noise bound, at most; 0 ignores it.", "", 0.0, 1e6
    )
    max_transform_age_s: float = setting(
        1.0, "An older one on `/tf` is a fault.", "s", 0.01, 3600.0
    )
    reliability: str = setting(
        "best_effort",
        "QoS. `best_effort` hears any publisher.",
        choices=("best_effort", "reliable"),
    )
    durability: str = setting("volatile", "QoS. `volatile` hears any publisher.", choices=_DURABLE)
    queue_depth: int = setting(16, "QoS: messages kept from one tick to the next.", "", 1, 1000)

    @property
    def differences_poses(self) -> bool:
        """Whether speed comes from the change of position."""
        return not self.speed_topic and (self.speed_from_poses or self.message_type != _ODOMETRY)

    @property
    def age_s(self) -> float:
        """The oldest that the newest pose is at a tick, when all is well."""
        return self.max_delay_s + 1 / self.rate_hz
