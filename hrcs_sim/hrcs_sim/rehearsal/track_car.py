"""A simulated car that laps in continuous time, with a driver and a drive-by-wire watchdog."""

from __future__ import annotations

import math

from hrcs_core.junction import Route
from hrcs_core.records import SIMULATION_EPOCH_S, Command, Fix, State, Status, TrueState
from hrcs_core.settings import Settings
from hrcs_sim.randomness import BoundedNoise, stream
from hrcs_sim.world.plant import Plant

# The cars' own message is the controller's, since that holds forces and needs no other package.
BRIDGE = {
    "preset": "custom",
    "message_type": "hrcs_msgs/msg/LongitudinalCommand",
    "input_topic": "driver_cmd",
    "output_topic": "cmd",
    "speed_field": "speed_mps",
    "accel_field": "accel_mps2",
    "drive_force_field": "drive_force_n",
    "brake_force_field": "brake_force_n",
}
_RUN_UP_LENGTHS = 2.0  # where a lap starts, before the zone
_PULL_BACK_MPS2 = 0.3
_DRIVER_SHARE = 0.5  # of the speed limit


class TrackCar:
    """One car and its laps. Its times count from any origin that the caller likes."""

    def __init__(
        self, settings: Settings, vehicle_id: str, route: Route, laps: int, seed: int, now_s: float
    ) -> None:
        self.id = vehicle_id
        self.route = route
        self.entered = 0
        self.finished = 0
        self.may_start = False
        self.status: Status | None = None
        self._settings = settings
        self._type = settings.vehicle_types[settings.vehicle.type]
        self._laps = laps
        self._command = Command(now_s)
        self._heard_s = -math.inf
        self._arrival_s = now_s
        noise, period_s = settings.noise, 1.0 / settings.odometry.rate_hz

        def source(name: str, bound: float) -> BoundedNoise:
            return BoundedNoise(noise.mode, bound, period_s, stream(seed, name, vehicle_id))

        self._position_noise = source("position", noise.position_m)
        self._speed_noise = source("speed", noise.speed_mps)
        self._disturbance = source("disturbance", noise.disturbance_mps2)
        self.plant = self._at_the_start(now_s)

    @property
    def done(self) -> bool:
        return self.finished == self._laps

    @property
    def in_zone(self) -> bool:
        return self.entered > self.finished

    @property
    def may_enter(self) -> bool:
        status = self.status
        return status is not None and status.state is State.STANDBY and status.entry_speed_mps > 0

    @property
    def needs_enabling(self) -> bool:
        """It stands, and will not move until an operator says so."""
        idle = self.status is not None and self.status.state in (State.DISABLED, State.FAULT)
        return idle and self.plant.speed_mps == 0.0

    @property
    def _controlled(self) -> bool:
        return self.status is not None and self.status.command.active

    @property
    def would_stop_in_the_junction(self) -> bool:
        """Committed, and so far on that the watchdog would leave it across the others' way."""
        if self.status is None or self.status.state is not State.COMMITTED:
            return False
        vehicle, speed_mps = self._type, self.plant.speed_mps
        late_s = self._settings.bridge.command_timeout_s + vehicle.dead_time_s + vehicle.lag_s
        stop_m = speed_mps * late_s + speed_mps**2 / (2.0 * vehicle.max_brake_mps2)
        middle_m = 0.5 * (self.route.entry_m + self.route.exit_m + vehicle.length_m)
        return self.plant.position_m + stop_m >= middle_m

    def obey(self, command: Command, now_s: float) -> None:
        """Take a command at the moment that it arrives."""
        self.advance(now_s)
        self._command, self._heard_s = command, now_s
        if command.active:
            self.plant.command(command.drive_force_n, command.brake_force_n)
        else:
            self.plant.hold_speed(self._driver_speed_mps())

    def driver_command(self, now_s: float) -> Command:
        """What the driver sends to a bridge. In the zone it just asks for speed."""
        speed_mps = self._driver_speed_mps()
        if self.in_zone and self.plant.position_m < self.route.exit_m or self._controlled:
            speed_mps = self.route.top_speed_mps
        # It never pulls back hard, which would count as braking.
        accel_mps2 = max(speed_mps - self.plant.speed_mps, -_PULL_BACK_MPS2)
        if speed_mps == 0.0:
            accel_mps2 = -self._type.max_brake_mps2
        return Command(now_s, True, accel_mps2, speed_mps, *self.plant.forces_for(accel_mps2))

    def advance(self, now_s: float) -> None:
        """Move on. The watchdog acts at its own time, however late this call is."""
        plant = self.plant
        timeout_s = self._heard_s + self._settings.bridge.command_timeout_s
        if timeout_s < now_s:
            plant.advance(max(timeout_s, plant.time_s))
            plant.brake_fully()
        plant.advance(now_s)
        if not self.in_zone and not self.done and 0.0 <= plant.position_m < self.route.exit_m:
            self.entered += 1
            self._arrival_s = now_s

    def sense(self, now_s: float, origin_s: float = 0.0) -> Fix:
        """Measure the car, and stamp the fix `origin_s + now_s`."""
        self.advance(now_s)
        plant = self.plant
        plant.disturbance_mps2 = self._disturbance.draw()
        offset_m = self._settings.odometry.bumper_offset_m
        pose = self.route.point(plant.position_m - offset_m + self._position_noise.draw())
        speed_mps = plant.speed_mps + self._speed_noise.draw()
        return Fix(origin_s + now_s, self._settings.junction.frame, *pose, speed_mps)

    def lap(self) -> None:
        """Count a crossing that is over, and go back to the start once the car has signed off."""
        plant, status = self.plant, self.status
        through = plant.position_m - self._type.length_m > self.route.exit_m
        if status is None or not through or self._controlled:
            return
        if status.state is State.STANDBY:
            self.finished = self.entered
            if status.crossing == 0 and not self.done:
                self.plant = self._at_the_start(plant.time_s)

    def true_state(self) -> TrueState:
        return self.plant.true_state(
            self.route,
            vehicle=f"{self.id}_lap_{self.entered}",
            vehicle_id=self.id,
            vehicle_type=self._settings.vehicle.type,
            arrival_s=SIMULATION_EPOCH_S + self._arrival_s,
            clock_offset_s=0.0,
            priority=self._settings.vehicle.priority,
        )

    def _at_the_start(self, now_s: float) -> Plant:
        start_m = -_RUN_UP_LENGTHS * self._type.length_m
        plant = Plant(self._type, self.route.grade, now_s, start_m, 0.0)
        plant.brake_fully()
        return plant

    def _driver_speed_mps(self) -> float:
        """The driver brings the car up to the zone when it may enter, and parks it afterwards."""
        status, usual_mps = self.status, _DRIVER_SHARE * self.route.top_speed_mps
        if status is not None and self.plant.position_m > self.route.exit_m:
            signing_off = status.state is State.STANDBY and status.crossing != 0
            return usual_mps if signing_off else 0.0
        if status is None or not self.may_start or not self.may_enter or self.done:
            return 0.0
        return min(status.entry_speed_mps, usual_mps)
