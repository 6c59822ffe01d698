"""One simulated crossing: a body, its odometry, its actuators' watchdog, and the person in it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from hrcs_core.junction import Route
from hrcs_core.records import (
    SIMULATION_EPOCH_S,
    Inputs,
    Mission,
    Request,
    State,
    Status,
    TrueState,
)
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.randomness import BoundedNoise, stream
from hrcs_sim.world.faults import fault_for
from hrcs_sim.world.plant import SAME_TIME_S, Plant
from hrcs_sim.world.sensors import Odometer

COMMAND_TIMEOUT_S = 0.25
_LEAVING_SHARE = 0.2  # of the speed limit: the slowest that a driver leaves the junction
_NEEDS_OPERATOR = (State.DISABLED, State.FAULT, State.EMERGENCY)
_NO_MISSION = Mission()


@dataclass
class Slot:
    """A controller and its clock. Cars use it one after another."""

    vehicle_id: str
    clock_offset_s: float
    restarts: int = 0


class Car:
    """A car from the moment that it gets a controller until that controller is free again.

    It stands before the zone until `enter`, and drives on past its end while the controller
    signs off.
    """

    def __init__(
        self,
        settings: Settings,
        seed: int,
        number: int,
        arrival: Arrival,
        route: Route,
        slot: Slot,
        now_s: float,
    ) -> None:
        self.name = f"v{number}"
        self.route = route
        self.slot = slot
        self.type_name = arrival.type or settings.vehicle.type
        self.vehicle_type = settings.vehicle_types[self.type_name]
        self.arrival_s = arrival.time_s + SIMULATION_EPOCH_S
        self.wanted_speed_mps = _wanted_speed_mps(settings, seed, number, arrival, route)
        self.fault = fault_for(settings.faults, seed, number, route)
        self.status: Status | None = None
        self.entered = False
        self.left = False
        noise = settings.noise
        period_s = 1.0 / settings.control.rate_hz
        # Far enough back that no noisy fix puts it in the zone.
        waiting_m = -max(0.25 * self.vehicle_type.length_m, 2.0 * noise.position_m)
        self.plant = Plant(self.vehicle_type, route.grade, now_s, waiting_m, 0.0)
        self._odometer = Odometer(settings, route, seed, number, now_s)
        self._disturbance = BoundedNoise(
            noise.mode, noise.disturbance_mps2, period_s, stream(seed, "disturbance", number)
        )
        headway_ticks = math.ceil(settings.rules.headway_s / period_s - 1e-9)
        self._trail_m: deque[float] = deque(maxlen=headway_ticks + 1)
        self._operator_delay_s = settings.faults.operator_delay_s
        self._heard_s = now_s
        self._asked_s = now_s
        self._driver_speed_mps: float | None = None
        self._request = Request.ENABLE

    @property
    def tail_m(self) -> float:
        return self.plant.position_m - self.vehicle_type.length_m

    @property
    def tail_a_headway_ago_m(self) -> float:
        if len(self._trail_m) != self._trail_m.maxlen:
            return -math.inf
        return self._trail_m[0] - self.vehicle_type.length_m

    @property
    def clock_offset_s(self) -> float:
        return self.slot.clock_offset_s + self.fault.clock_error_s

    @property
    def entry_speed_mps(self) -> float:
        """The fastest entry that its controller allows; negative if it allows none."""
        if self.status is None or self.status.state != State.STANDBY:
            return -1.0
        return self.status.entry_speed_mps

    @property
    def handed_back(self) -> bool:
        """Its tail is out of the merging zone, and its driver has it again."""
        status = self.status
        if status is None or status.command.active or self.tail_m <= self.route.exit_m:
            return False
        end_m = self.route.end_m(self.vehicle_type.length_m)
        return status.state == State.STANDBY or self.plant.position_m >= end_m

    def enter(self, position_m: float, speed_mps: float) -> None:
        now_s = self.plant.time_s
        self.plant = Plant(self.vehicle_type, self.route.grade, now_s, position_m, speed_mps)
        self.entered = True
        self._driver_speed_mps = speed_mps
        self._trail_m.append(position_m)
        self._odometer.restart_noise("inside")

    def sense(self) -> Inputs | None:
        """This tick's inputs to its controller, or None while that is down."""
        now_s = self.plant.time_s
        while self._odometer.next_sample_s <= now_s + SAME_TIME_S:
            self._sample()
        fixes = self.fault.spoil(self._odometer.deliver(now_s))
        if self.fault.acting and self.fault.kind == "node_restart":
            return None
        request, self._request = self._request or self._operator_request(now_s), Request.NONE
        mission = _NO_MISSION
        if request == Request.ENABLE:
            mission = Mission(self.route.name, self.type_name)
        return Inputs(now_s + self.clock_offset_s, fixes, None, request, mission)

    def hear(self, status: Status) -> None:
        """Take a tick's result. The same one again is not a fresh command."""
        if self.status is None or (status.boot, status.tick) != (
            self.status.boot,
            self.status.tick,
        ):
            self.status = status
            self._heard_s = self.plant.time_s

    def advance(self, until_s: float) -> None:
        if self.entered:
            self._actuate()
            self.plant.disturbance_mps2 = self._disturbance.draw()
        while self._odometer.next_sample_s < until_s - SAME_TIME_S:
            self._move(self._odometer.next_sample_s)
            self._sample()
        self._move(until_s)
        if self.entered:
            self._trail_m.append(self.plant.position_m)
            self._update_fault()

    def true_state(self) -> TrueState:
        plant, vehicle = self.plant, self.vehicle_type
        x_m, y_m, heading_rad = self.route.body_pose(plant.position_m, vehicle.length_m)
        return TrueState(
            vehicle=self.name,
            vehicle_id=self.slot.vehicle_id,
            vehicle_type=self.type_name,
            route=self.route.name,
            arrival_s=self.arrival_s,
            clock_offset_s=self.clock_offset_s,
            position_m=plant.position_m,
            speed_mps=plant.speed_mps,
            accel_mps2=plant.accel_mps2,
            force_n=plant.force_n,
            energy_j=plant.energy_j,
            x_m=x_m,
            y_m=y_m,
            heading_rad=heading_rad,
            length_m=vehicle.length_m,
            width_m=vehicle.width_m,
        )

    def _move(self, until_s: float) -> None:
        if self.entered:
            self.plant.advance(until_s)
        else:
            self.plant.time_s = until_s

    def _sample(self) -> None:
        position_m = self.plant.position_m + self.fault.position_error_m
        self._odometer.sample(position_m, self.plant.speed_mps, self.clock_offset_s)

    def _actuate(self) -> None:
        plant = self.plant
        if self.status is None or plant.time_s - self._heard_s > COMMAND_TIMEOUT_S + SAME_TIME_S:
            plant.brake_fully()
            self._driver_speed_mps = 0.0  # whoever takes over from the watchdog stops the car
        elif self.status.command.active:
            plant.command(self.status.command.drive_force_n, self.status.command.brake_force_n)
            self._driver_speed_mps = None
        else:
            if self._driver_speed_mps is None:
                self._driver_speed_mps = plant.speed_mps
            speed_mps = self._driver_speed_mps
            if self.status.state == State.STANDBY and plant.position_m > self.route.exit_m:
                speed_mps = max(speed_mps, _LEAVING_SHARE * self.route.top_speed_mps)
            plant.hold_speed(speed_mps)

    def _update_fault(self) -> None:
        fault = self.fault
        was_acting = fault.acting
        if was_acting or not self.left:
            fault.update(self.plant.time_s, self.plant.position_m)
        if fault.kind == "emergency_stop" and fault.acting and not was_acting:
            self._request = Request.EMERGENCY_STOP
        elif fault.kind == "node_restart" and was_acting and not fault.acting:
            self.slot.restarts += 1

    def _operator_request(self, now_s: float) -> Request:
        """Enable a car again once it stands and the cause of its fault is over."""
        if self.status is None or self.status.state not in _NEEDS_OPERATOR:
            return Request.NONE
        stands = self.plant.speed_mps == 0.0 or self.left
        if not stands or now_s < max(self.fault.end_s, self._asked_s) + self._operator_delay_s:
            return Request.NONE
        if self.status.state == State.EMERGENCY:
            return Request.RESET
        self._asked_s = now_s
        return Request.ENABLE


def _wanted_speed_mps(
    settings: Settings, seed: int, number: int, arrival: Arrival, route: Route
) -> float:
    top_mps = route.top_speed_mps
    if arrival.speed_mps is not None:
        return min(arrival.speed_mps, top_mps)
    if settings.traffic.entry_speed == "uniform":
        slowest_mps = min(settings.planner.min_speed_mps, top_mps)
        return slowest_mps + (top_mps - slowest_mps) * stream(seed, "entry", number).random()
    return top_mps
