"""One simulated crossing: a body, its odometry, its driver, the real bridge, and an operator."""

from __future__ import annotations

import math
from collections import deque

from hrcs_core.records import (
    Announcement,
    Inputs,
    Mission,
    Override,
    Request,
    State,
    Status,
    TrueState,
)
from hrcs_sim.randomness import BoundedNoise, stream
from hrcs_sim.world.drive_by_wire import DriveByWire
from hrcs_sim.world.driver import Ahead, Driver
from hrcs_sim.world.faults import KILLS_CONTROLLER, CarFaults
from hrcs_sim.world.fleet import Slot
from hrcs_sim.world.plant import SAME_TIME_S, Plant, true_response
from hrcs_sim.world.sensors import OdometrySensor
from hrcs_sim.world.trip import Trip

_NEEDS_OPERATOR = (State.DISABLED, State.FAULT, State.EMERGENCY)
_NO_MISSION = Mission()


class Car:
    """A car from the moment that it gets a controller until that controller is free again.

    It stands aside until `enter` puts it on the road, and drives on past its route's end while the
    controller signs off.
    """

    def __init__(self, trip: Trip, seed: int, slot: Slot, faults: CarFaults, now_s: float) -> None:
        settings, number = slot.real, trip.number
        self.name = f"v{number}"
        self.trip = trip
        self.route = trip.route
        self.slot = slot
        self.type_name = trip.type_name
        self.vehicle_type = trip.vehicle_type
        self.faults = faults
        self.status: Status | None = None
        self.entered = False
        self.left = False  # handed back for good
        self.gone = False  # no longer on the road
        noise = settings.noise
        period_s = 1.0 / settings.control.rate_hz
        # Far enough back that no noisy fix puts it in the zone.
        waiting_m = -max(0.25 * self.vehicle_type.length_m, 2.0 * noise.position_m)
        random = stream(seed, "mismatch", number)
        self._response = true_response(self.vehicle_type, settings.plant, random)
        self.plant = self._plant_at(now_s, waiting_m, 0.0)
        self._driver = Driver(settings, self.vehicle_type, self.route, trip.wanted_speed_mps)
        self._wire = DriveByWire(settings, self.vehicle_type)
        self._bridge = self._wire.start_bridge(held=False)
        self._override = Override()
        self._odometer = OdometrySensor(settings, self.route, seed, number, now_s)
        self._disturbance = BoundedNoise(
            noise.mode, noise.disturbance_mps2, period_s, stream(seed, "disturbance", number)
        )
        headway_ticks = math.ceil(settings.rules.headway_s / period_s - 1e-9)
        self._trail_m: deque[float] = deque(maxlen=headway_ticks + 1)
        self._asked_s = now_s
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
        return self.slot.clock_offset_s + self.faults.clock_error_s

    @property
    def entry_speed_mps(self) -> float:
        """The fastest entry that its controller allows; negative if it allows none."""
        if self.status is None or self.status.state != State.STANDBY or self._controller_is_down:
            return -1.0
        return self.status.entry_speed_mps

    @property
    def is_driven_off(self) -> bool:
        """For a car that stands aside: after a fault, its controller drives it from there."""
        driven = self.status is not None and self.status.state == State.APPROACHING
        return driven and not self.faults.kinds

    @property
    def handed_back(self) -> bool:
        """Its tail is out of the merging zone, and its driver has it again."""
        status = self.status
        if status is None or status.command.active or self.tail_m <= self.route.exit_m:
            return False
        end_m = self.route.end_m(self.vehicle_type.length_m)
        return status.state == State.STANDBY or self.plant.position_m >= end_m

    def seen_from(self, position_m: float) -> Ahead:
        """What a driver sees of it, whose front bumper is at this place on this car's route."""
        brake_mps2 = self.vehicle_type.max_brake_mps2
        return Ahead(self.tail_m - position_m, self.plant.speed_mps, brake_mps2)

    def enter(self, position_m: float, speed_mps: float) -> None:
        self.plant = self._plant_at(self.plant.time_s, position_m, speed_mps)
        self.entered = True
        self._trail_m.append(position_m)
        self._odometer.restart_noise("inside")

    def sense(self) -> Inputs | None:
        """This tick's inputs to its controller, or None while that is down."""
        now_s = self.plant.time_s
        while self._odometer.next_sample_s <= now_s + SAME_TIME_S:
            self._sample()
        fixes = self.faults.spoil(self._odometer.deliver(now_s))
        if self._controller_is_down:
            return None
        request, self._request = self._request or self._operator_request(now_s), Request.NONE
        mission = _NO_MISSION
        if request == Request.ENABLE:
            mission = Mission(self.route.name, self.type_name, priority=self.trip.priority)
        return Inputs(now_s + self.clock_offset_s, fixes, None, request, mission, self._override)

    def overhear(self, announcement: Announcement) -> None:
        """Take what its controller is about to send."""
        self._bridge.hear_last_word(announcement)
        if self.faults.all:
            self.faults.see(self.plant.time_s, phase=announcement.phase)
            self._update_faults()

    def hear(self, status: Status) -> None:
        """Take a tick's result. The same one again is not a fresh command."""
        last = self.status
        if last is None or status.tick != last.tick or status.boot != last.boot:
            self.status = status
            self._bridge.hear_command(status.command, self.plant.time_s)
            self._bridge.hear_status(status)

    def bridge_announcement(self) -> Announcement | None:
        """What its bridge sends now, for a controller that is down."""
        if "node_restart" not in self.faults.kinds or "power_loss" in self.faults.kinds:
            return None
        now_s = self.plant.time_s
        return self._bridge.announcement(now_s, now_s + self.clock_offset_s)

    def actuate(self, ahead: Ahead | None) -> None:
        """Let the driver ask, the bridge decide, and the plant take the result."""
        plant, bridge, kinds, now_s = self.plant, self._bridge, self.faults.kinds, self.plant.time_s
        if "power_loss" in kinds:
            plant.brake_hardest()
            return
        standby = self.status is not None and self.status.state == State.STANDBY
        leaving = standby and plant.position_m > self.route.exit_m
        asked = self._driver.ask(plant.speed_mps, not bridge.engaged(now_s), leaving, ahead)
        if "driver_brake" in kinds:
            asked = 0.0, -math.inf
        bridge.hear_driver(self._wire.driver_message(plant, *asked), now_s)
        own_s = now_s + self.clock_offset_s
        self._wire.obey(plant, bridge.output(now_s, own_s))
        if "driver_brake" in kinds and self.trip.vehicle_type.hardest_brake_mps2:
            plant.brake_hardest()  # the pedal acts beside the drive-by-wire system
        self._override = bridge.override(now_s, own_s) or self._override

    def advance(self, until_s: float) -> None:
        if self.entered:
            self.plant.disturbance_mps2 = self._disturbance.draw()
        while self._odometer.next_sample_s < until_s - SAME_TIME_S:
            self._move(self._odometer.next_sample_s)
            self._sample()
        self._move(until_s)
        if self.entered:
            self._trail_m.append(self.plant.position_m)
        if self.faults.all:
            if self.entered and not self.gone:
                self.faults.see(until_s, self.plant.position_m)
            self._update_faults()

    def true_state(self) -> TrueState:
        return self.plant.true_state(
            self.route,
            vehicle=self.name,
            vehicle_id=self.slot.vehicle_id,
            vehicle_type=self.type_name,
            arrival_s=self.trip.arrival_s,
            clock_offset_s=self.clock_offset_s,
            priority=self.trip.priority,
            fault="+".join(sorted(self.faults.kinds)),
        )

    @property
    def _controller_is_down(self) -> bool:
        return not KILLS_CONTROLLER.isdisjoint(self.faults.kinds)

    def _plant_at(self, now_s: float, position_m: float, speed_mps: float) -> Plant:
        state = now_s, position_m, speed_mps
        settings = self.slot.real.plant
        return Plant(self.vehicle_type, self.route.grade, *state, self._response, settings)

    def _move(self, until_s: float) -> None:
        if self.entered:
            self.plant.advance(until_s)
        else:
            self.plant.time_s = until_s

    def _sample(self) -> None:
        position_m = self.plant.position_m + self.faults.position_error_m
        self._odometer.sample(position_m, self.plant.speed_mps, self.clock_offset_s)

    def _update_faults(self) -> None:
        faults = self.faults
        was_down, had_power = self._controller_is_down, "power_loss" not in faults.kinds
        if "emergency_stop" in faults.update(self.plant.time_s):
            self._request = Request.EMERGENCY_STOP
        if was_down and not self._controller_is_down:
            self.slot.restarts += 1
        if not had_power and "power_loss" not in faults.kinds:
            self._bridge = self._wire.start_bridge(held=True)
            self._override = Override()

    def _operator_request(self, now_s: float) -> Request:
        """Enable a car again once it stands and the cause of its fault is over."""
        if self.status is None or self.status.state not in _NEEDS_OPERATOR:
            return Request.NONE
        if self.status.request == Request.RESET:
            return Request.ENABLE
        stands = self.plant.speed_mps == 0.0 or self.left
        delay_s = self.slot.real.faults.operator_delay_s
        if not stands or now_s < max(self.faults.end_s, self._asked_s) + delay_s:
            return Request.NONE
        self._asked_s = now_s
        if self.status.state == State.EMERGENCY:
            return Request.RESET
        return Request.ENABLE
