"""The sensing step of a tick: odometry onto the right route, into the observer, and any fault."""

from __future__ import annotations

import math

from hrcs_core.records import Command, Fix, Inputs
from hrcs_core.settings import Settings
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.missions import Missions
from hrcs_vehicle.sensing.odometry import Measurement, OdometryReader

_RECENT_S = 0.5  # over a longer gap between fixes, a driver could explain any difference


class Estimation:
    def __init__(self, settings: Settings, missions: Missions) -> None:
        self.odometry = OdometryReader(settings)
        self.fault: Fault | None = None  # of this tick: odometry, route or clock
        self.odometry_fault: Fault | None = None  # the car does not know where it is on its route
        self.clock_jump_s: float | None = None  # in this tick
        self._settings, self._missions = settings, missions
        self._now_s = self._unseen_s = 0.0
        self._last_fix: Fix | None = None
        self._entries = {route.point(0.0)[:2] for route in missions.ego.junction.routes.values()}

    @property
    def blind(self) -> bool:
        return self.odometry_fault is not None

    @property
    def is_checking_speed(self) -> bool:
        doubt = self.odometry.doubt
        return doubt is not None and doubt.kind is Kind.SPEED_UNCHECKED

    @property
    def is_surely_outside(self) -> bool:
        """For a car in a lane whose odometry has stopped. After a jump, no fix is sure."""
        jumped = self.odometry_fault is not None and self.odometry_fault.kind is Kind.ODOMETRY_JUMP
        return not jumped and self.least_room_m(in_a_lane=True) > 0

    def least_room_m(self, in_a_lane: bool) -> float:
        """How near the zone the car could be, if it has kept to the limit since its last fix."""
        ego, fix = self._missions.ego, self._last_fix
        if fix is None or (abs(fix.speed_mps) <= ego.standing_mps and not self.blind):
            return math.inf
        room_m = -ego.sure_position_m
        if not in_a_lane:  # as the crow flies, to any entry
            room_m = min(math.dist((fix.x_m, fix.y_m), entry) for entry in self._entries)
            room_m -= self._settings.odometry.bumper_offset_m
        return room_m - ego.route.top_speed_mps * (self._unseen_s + self._settings.odometry.grace_s)

    def update(
        self, inputs: Inputs, command: Command, driver_brakes: bool, driving_up: bool
    ) -> None:
        """Move the estimate on over the tick for which `command` was out."""
        ego, odometry, now_s = self._missions.ego, self.odometry, inputs.now_s
        measurement, elapsed_s, self._now_s = odometry.measurement, now_s - self._now_s, now_s
        self.odometry_fault, self.clock_jump_s = odometry.fault, None
        self.fault = odometry.first_fault or self._missions.fault
        self._unseen_s = 0.0 if odometry.fix else self._unseen_s + ego.tick_s
        self._last_fix = odometry.fix or self._last_fix
        longest_s = 2 * ego.tick_s + self._settings.protocol.clock_tolerance_s
        if driving_up and measurement and self._jumps_on_the_way_up(measurement):
            self.fault = self.odometry_fault = Fault(Kind.ODOMETRY_JUMP)
            ego.observer.watch(None, now_s)
        elif not command.active:
            ego.observer.watch(measurement, now_s)
        elif not 0 <= elapsed_s <= longest_s:
            self.fault, self.clock_jump_s = Fault(Kind.CLOCK_JUMP), elapsed_s - ego.tick_s
            ego.observer.predict(now_s, ego.tick_s, command.accel_mps2)
            if measurement:
                ego.observer.start(measurement, now_s)
        elif driver_brakes and not ego.standing and measurement and self._follows_on(measurement):
            ego.observer.watch(measurement, now_s)  # the car is not getting the commands
        else:
            ego.observer.predict(now_s, elapsed_s, command.accel_mps2)
            if measurement and not ego.observer.correct(measurement):
                self.odometry_fault = Fault(Kind.ODOMETRY_JUMP)
                self.fault = odometry.doubt or self.odometry_fault
        if measurement and not self.blind:
            ego.note_fix(measurement._replace(speed_mps=0.0) if odometry.doubt else measurement)

    def start_afresh(self, now_s: float) -> bool:
        """On an operator's word that the odometry is right. False unless the car stands."""
        ego, measurement = self._missions.ego, self.odometry.measurement
        if not measurement or measurement.speed_mps > ego.standing_mps or not ego.standing:
            return False
        ego.observer.start(measurement, now_s)
        ego.note_fix(measurement)
        self.fault = self.odometry_fault = None
        return True

    def _jumps_on_the_way_up(self, measurement: Measurement) -> bool:
        """A jump before the zone would otherwise be taken into it as the truth."""
        ego = self._missions.ego
        if self.odometry.doubt:
            return False  # the check goes by the speed
        if not 0 < measurement.stamp_s - ego.sure_at_s < _RECENT_S or self._follows_on(measurement):
            return False
        # A simulator keeps a car standing just outside, and then puts it down at the entry.
        slack_m = self._settings.odometry.max_jump_m + ego.limits.tube.estimate_m
        at_the_entry = (
            -slack_m < measurement.position_m < slack_m + measurement.speed_mps * _RECENT_S
        )
        return not (at_the_entry and ego.sure_speed_mps <= ego.standing_mps)

    def _follows_on(self, measurement: Measurement) -> bool:
        """The check for a jump that is left when no model says how the car moves."""
        ego = self._missions.ego
        travel_m = measurement.speed_mps * (measurement.stamp_s - ego.sure_at_s)
        off_m = abs(measurement.position_m - ego.sure_position_m - travel_m)
        return off_m <= self._settings.odometry.max_jump_m + 3 * ego.limits.tube.estimate_m
