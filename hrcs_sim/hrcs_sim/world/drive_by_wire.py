"""The simulated car's own message: its driver and the real bridge write it, its plant obeys."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hrcs_core.settings import Settings, VehicleType
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_sim.world.plant import Plant
from hrcs_vehicle.bridge.arbiter import Bridge


@dataclass(slots=True)
class Drive:
    speed_mps: float = 0.0
    accel_mps2: float = 0.0
    drive_n: float = 0.0
    brake_n: float = 0.0

    def __deepcopy__(self, _: object) -> Drive:
        """The bridge copies one every tick, and the general way is twenty times slower."""
        return Drive(self.speed_mps, self.accel_mps2, self.drive_n, self.brake_n)


def start_bridge(settings: Settings, vehicle: VehicleType, held: bool) -> Bridge:
    """The bridge of a car's settings, but for the message, which is the simulated car's."""
    given = settings.bridge
    wired = replace(
        BridgeSettings(
            preset="custom",
            speed_field="speed_mps",
            accel_field="accel_mps2",
            drive_force_field="drive_n",
            brake_force_field="brake_n",
        ),
        command_timeout_s=given.command_timeout_s,
        steering_timeout_s=given.steering_timeout_s,
        driver_override=given.driver_override,
        driver_trim_mps2=given.driver_trim_mps2,
        driver_feedback_mps2=given.driver_feedback_mps2,
        start_held=held,
    )
    return Bridge(wired, vehicle, Drive(), settings.protocol.rate_hz)


def driver_message(
    plant: Plant, vehicle: VehicleType, speed_mps: float, accel_mps2: float
) -> Drive:
    return Drive(speed_mps, max(accel_mps2, -vehicle.max_brake_mps2), *plant.forces_for(accel_mps2))
