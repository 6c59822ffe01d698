"""The vehicle controller: the time and records go in, records come out.

It reads no clock and imports no ROS, and the same inputs give the same outputs. Each tick is two
calls, so that the command never waits for a solve: `control`, then `deliberate`.
"""

from __future__ import annotations

from dataclasses import replace

from hrcs_core.records import (
    Announcement,
    Cause,
    Command,
    Inputs,
    Registration,
    Request,
    State,
    Status,
)
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.coordination.announcements import Announcer
from hrcs_vehicle.coordination.commit_rule import Wait
from hrcs_vehicle.coordination.link import Link
from hrcs_vehicle.coordination.order import fresh_id
from hrcs_vehicle.coordination.schedulers import POLICIES, Scheduler
from hrcs_vehicle.crossing import Crossing, Mode
from hrcs_vehicle.faults import LOST_SIGNAL, NO_BAR_TO_ENABLE, Action, Fault, Kind
from hrcs_vehicle.missions import Missions
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.sensing.odometry import Measurement, OdometryReader
from hrcs_vehicle.states import BRAKING, DRIVING, IN_CONTROL, Event, transition

_REQUESTS = {
    Request.ENABLE: (Event.ENABLE, ""),
    Request.DISABLE: (Event.DISABLE, ""),
    Request.RESET: (Event.RESET, ""),
    Request.EMERGENCY_STOP: (Event.EMERGENCY_STOP, "emergency stop"),
    Request.SHUT_DOWN: (Event.SHUT_DOWN, "the node is shutting down"),
}
_OPERATOR = "stopped by the operator"
_OVERRIDES = {
    Cause.DRIVER: "the driver is stopping the car",
    Cause.WATCHDOG: "the bridge is braking",
}


class Controller:
    """One car's states, from before the zone to the hand-over after it, crossing after crossing."""

    def __init__(
        self, settings: Settings, vehicle_id: str, boot: int, scheduler: Scheduler | None = None
    ) -> None:
        self._settings, self._id, self._boot = settings, vehicle_id, boot
        self._scheduler = scheduler or POLICIES[settings.scheduler.policy]
        self._missions = Missions(settings)
        self._odometry = OdometryReader(settings)
        self._link = Link(settings, self._ego.junction.fingerprint, vehicle_id, boot)
        self._announcer = Announcer()
        self._planners: dict[str, Planner] = {}
        self._state = State.STANDBY if settings.vehicle.start_enabled else State.DISABLED
        self._reason = ""
        self._fault: Fault | None = None  # of this tick
        self._odometry_fault: Fault | None = None  # it does not know where it is on a route
        self._crossing: Crossing | None = None
        self._entry_speed_mps: float | None = None
        self._stopped_s = 0.0  # when the driver, the bridge or the operator last held the car
        self._crossings, self._tick, self._dropped = 0, -1, 0
        self._inputs, self._command = Inputs(0.0), Command(0.0)

    def control(self, inputs: Inputs) -> Command:
        """The first half of a tick. It solves nothing."""
        now_s, elapsed_s = inputs.now_s, inputs.now_s - self._inputs.now_s
        self._inputs, self._tick = inputs, self._tick + 1
        # Sense.
        self._odometry.read(inputs.fixes, self._ego.route, now_s, inputs.wiring_fault)
        self._take_mission(inputs)
        self._estimate(inputs, elapsed_s)
        heard = self._link.receive(inputs.roster, now_s)
        self._fault = self._fault or self._link.fault
        # Transition.
        self._obey(self._link.take_instruction())
        self._obey(inputs.request)
        if self._state not in (*DRIVING, State.PAUSED):
            self._open_or_end_crossing()
        if heard:
            self._hear()
        if self._state == State.STANDBY:
            self._stand_by(now_s)
        self._pause_or_resume(now_s)
        # Supervise.
        if self._state in (*DRIVING, State.PAUSED):
            self._supervise(now_s)
        # Track.
        self._command = self._track(now_s)
        return self._command

    def deliberate(self) -> tuple[Announcement | None, Status]:
        """The second half: place, commitment and plan; then what to tell the others and the log."""
        now_s, crossing = self._inputs.now_s, self._crossing
        if crossing is None:
            return None, self._status()
        if self._state in DRIVING:
            try:
                crossing.deliberate(now_s)
            except MalformedError:
                self._dropped += 1
            reason = self._reason if self._fault else crossing.reason(now_s)
            self._apply(Event.COMMIT if crossing.committed else Event.WITHDRAW)
            self._reason = reason
        return self._announce(crossing, now_s), self._status()

    @property
    def bar_to_control(self) -> Fault | None:
        """What would keep the car from being controlled in the zone. It makes `enable` fail."""
        faults = self._odometry.first_fault, self._missions.fault, self._link.fault
        return next((each for each in faults if each and each.kind not in NO_BAR_TO_ENABLE), None)

    @property
    def uncontrolled(self) -> bool:
        """In the zone under its driver."""
        inside = self._mode in (Mode.UNCONTROLLED, Mode.STRANDED) and self._ego.is_inside
        inside = inside and self._ego.observer.position_m < self._ego.clear_m
        return inside and not (self._command.active or self._settings.vehicle.shadow)

    @property
    def _ego(self) -> Ego:
        return self._missions.ego

    @property
    def _mode(self) -> Mode:
        return Mode.LEFT if self._crossing is None else self._crossing.mode

    def _apply(self, event: Event, reason: str = "") -> bool:
        """The only way in which the state changes. False if the state ignores the event."""
        state = transition(self._state, event)
        if state is None:
            return False
        self._state, self._reason = state, reason
        if self._crossing is not None and state not in DRIVING:
            self._crossing.give_up_control()
        return True

    def _take_mission(self, inputs: Inputs) -> None:
        """The route may change between crossings, or when a car not under control is not on it."""
        missions, odometry = self._missions, self._odometry
        missions.receive(inputs.mission)
        strayed = odometry.off_route and self._state not in IN_CONTROL
        lost = odometry.fix and (strayed or (missions.fault and self._state not in DRIVING))
        if missions.update(odometry, self._mode in (Mode.WAITING, Mode.LEFT) or bool(lost)):
            self._ego.observer.watch(odometry.measurement, inputs.now_s)
            if self._crossing is not None:
                self._crossing.leave()  # it signs off from the route that it was on

    def _estimate(self, inputs: Inputs, elapsed_s: float) -> None:
        """Update the estimate, and note any fault of the odometry or the clock."""
        ego, now_s = self._ego, inputs.now_s
        measurement = self._odometry.measurement
        self._odometry_fault = self._odometry.fault
        self._fault = self._odometry.first_fault or self._missions.fault
        # The observer goes by the controller's commands only while the car gets them.
        if not self._command.active or (inputs.override.cause == Cause.DRIVER and not ego.standing):
            ego.observer.watch(measurement, now_s)
        else:
            self._observe(measurement, now_s, elapsed_s)
        if measurement and self._odometry_fault is None:
            ego.note_fix(
                measurement._replace(speed_mps=0.0) if self._odometry.doubt else measurement
            )
            if self._crossing:
                self._crossing.note_position()

    def _observe(self, measurement: Measurement | None, now_s: float, elapsed_s: float) -> None:
        ego = self._ego
        longest_s = 2 * ego.tick_s + self._settings.protocol.clock_tolerance_s
        jumped = not 0 <= elapsed_s <= longest_s
        ego.observer.predict(now_s, ego.tick_s if jumped else elapsed_s, self._command.accel_mps2)
        if jumped:
            self._fault = Fault(Kind.CLOCK_JUMP)
            if measurement:
                ego.observer.start(measurement, now_s)
            if self._crossing and self._crossing.committed and not ego.fail_safe:
                self._crossing.follow_the_clock(elapsed_s - ego.tick_s)
        elif measurement and not ego.observer.correct(measurement):
            self._odometry_fault = Fault(Kind.ODOMETRY_JUMP)
            self._fault = self._odometry.doubt or self._odometry_fault

    def _obey(self, request: Request) -> None:
        if request == Request.ENABLE and self.bar_to_control:
            return
        if request == Request.ENABLE and self._state == State.FAULT:
            self._recover()
        elif request in _REQUESTS:
            followed = self._apply(*_REQUESTS[request])
            if followed and request == Request.ENABLE and self._crossing:
                self._crossing.neighbours.forget_unheard()

    def _recover(self) -> None:
        """Leave FAULT if the car stands and the cause is gone."""
        ego, measurement = self._ego, None if self._link.fault else self._odometry.measurement
        if measurement and measurement.speed_mps <= ego.standing_mps and ego.standing:
            # If the odometry has jumped, the operator's word is that the new position is right.
            ego.observer.start(measurement, self._inputs.now_s)
            ego.note_fix(measurement)
            self._fault = self._odometry_fault = None
            self._apply(Event.RECOVER)

    def _open_or_end_crossing(self) -> None:
        """For a car that the controller is not driving."""
        ego, blind = self._ego, self._odometry_fault is not None
        position_m, reach_m = ego.observer.position_m, 2 * ego.limits.comfort_distance_m
        near = self._state in (State.STANDBY, State.FAULT) and position_m > -reach_m
        if self._crossing is None or self._mode is Mode.LEFT:
            # A car on the route is announced even when disabled: others must know that it is there.
            # A node that has just started may have left an entry behind, and signs off for it.
            until_m = ego.clear_m if self._crossings else ego.end_m + reach_m
            blind |= position_m >= 0 and self._missions.any_route and self._may_be_listed_already()
            if not blind and position_m < until_m and (near or position_m >= 0):
                self._open_crossing()
        elif self._mode is Mode.HANDED_OVER:
            if self._odometry.off_route or ego.is_out_of_reach:
                self._crossing.leave()
        elif self._state not in BRAKING:
            outside = position_m < 0 and not near and (not blind or self._mode is Mode.WAITING)
            if self._odometry.off_route or outside or position_m >= ego.end_m:
                self._crossing.leave()

    def _may_be_listed_already(self) -> bool:
        """An entry from before a restart has the car's true route, and is better than a guess."""
        roster = self._link.roster
        listed = (entry.announcement.registration for entry in roster.entries) if roster else ()
        return not self._crossings and (not roster or any(r.vehicle_id == self._id for r in listed))

    def _open_crossing(self) -> None:
        ego = self._ego
        self._crossings += 1
        registration = Registration(
            vehicle_id=self._id,
            boot=self._boot,
            crossing=fresh_id(self._id, self._boot, self._crossings),
            site=ego.junction.fingerprint,
            route=ego.route.name,
            body=ego.limits.body,
            margins=ego.limits.margins,
            any_route=self._missions.any_route,
        )
        if ego.type_name not in self._planners:
            self._planners[ego.type_name] = Planner(ego.car, self._settings.planner.solver)
        planner = self._planners[ego.type_name]
        self._crossing = Crossing(
            ego, registration, planner, self._scheduler, self._missions.priority
        )
        self._crossing.note_position()

    def _hear(self) -> None:
        crossing, roster = self._crossing, self._link.roster
        if crossing is None or roster is None:
            return
        try:
            crossing.hear(roster)
        except MalformedError:
            self._dropped += 1
            return
        signed_off = crossing.neighbours.signed_off or self._settings.vehicle.shadow
        if crossing.mode is Mode.LEFT and signed_off:
            self._crossing = None

    def _stand_by(self, now_s: float) -> None:
        crossing, ego = self._crossing, self._ego
        lost = self._odometry_fault or self._odometry.doubt
        self._entry_speed_mps, self._reason = None, ""
        if crossing is None or crossing.mode in (Mode.HANDED_OVER, Mode.LEFT):
            return
        if lost is not None:
            under_way = self._odometry_fault or (crossing.mode is Mode.WAITING and not ego.standing)
            if lost.kind in LOST_SIGNAL and under_way and crossing.gate.could_be_entering():
                self._apply(Event.FAULT, lost.text)
        elif crossing.mode is Mode.WAITING and not crossing.gate.must_take_control(
            fault=self._fault is not None
        ):
            entry = None if self._fault else crossing.gate.entry_speed_mps()
            if isinstance(entry, Wait):
                self._reason = entry.text
            else:
                self._entry_speed_mps = entry
        elif ego.standing or crossing.can_still_stop():
            crossing.take_control(now_s)
            self._apply(Event.TAKE_CONTROL)
        else:
            self._reason = Fault(Kind.TOO_LATE_TO_TAKE_CONTROL).text

    def _pause_or_resume(self, now_s: float) -> None:
        crossing, ego, override = self._crossing, self._ego, self._inputs.override
        if crossing is None or self._settings.vehicle.shadow:
            return
        crossing.deliberation.limit_speed(None if override.speed_mps < 0 else override.speed_mps)
        if self._link.word.stop or override.cause != Cause.NONE:
            self._stopped_s = now_s
            self._apply(Event.PAUSE)
            if self._state == State.PAUSED:
                self._reason = _OPERATOR if self._link.word.stop else _OVERRIDES[override.cause]
        # The observer needs a few lags to catch up with brakes that it did not command.
        elif self._state == State.PAUSED and abs(now_s - self._stopped_s) > 3 * ego.limits.lead_s:
            crossing.take_control(now_s)
            self._apply(Event.RESUME)

    def _supervise(self, now_s: float) -> None:
        crossing, fault = self._crossing, self._fault
        assert crossing is not None
        through = self._ego.observer.position_m >= self._ego.end_m
        if through and self._odometry_fault is None and not self._link.word.stop:
            crossing.hand_over()
            self._apply(Event.HAND_OVER)
        elif fault and self._must_stop(crossing, through):
            self._apply(Event.FAULT, fault.text)
        elif self._state == State.PAUSED:
            return
        elif danger := crossing.supervise(now_s):
            self._apply(Event.FAULT, danger.text)
        elif fault:
            self._reason = f"{fault.text}; clearing the junction"

    def _must_stop(self, crossing: Crossing, through: bool) -> bool:
        """Whether this tick's faults call for full braking; `faults.Action` has the rule."""
        actions = {fault.kind.action for fault in (self._fault, self._odometry_fault) if fault}
        if Action.STOP in actions or not crossing.committed or self._ego.fail_safe:
            return True
        return Action.STOP_IF_ABLE in actions and (through or crossing.can_still_stop())

    def _track(self, now_s: float) -> Command:
        crossing, ego = self._crossing, self._ego
        if self._state not in IN_CONTROL:
            return Command(now_s)
        if crossing is not None and crossing.nominal is not None:
            command = ego.feedback.follow(crossing.nominal.motion, now_s)
        elif crossing is not None and self._is_left_to_the_driver() and crossing.may_coast():
            command = ego.feedback.follow(ego.coasting(), now_s)  # the bridge takes the slower
        else:
            command = ego.feedback.brake(now_s)
        return replace(command, active=False) if self._settings.vehicle.shadow else command

    def _is_left_to_the_driver(self) -> bool:
        """A driver's gentle braking is not made into an emergency stop."""
        return self._state == State.PAUSED and self._reason == _OVERRIDES[Cause.DRIVER]

    def _announce(self, crossing: Crossing, now_s: float) -> Announcement | None:
        if self._settings.vehicle.shadow:
            return None
        ego, deliberation = self._ego, crossing.deliberation
        standing = crossing.standing(driver_has_it=not self._command.active)
        self._announcer.note(ego, standing.nominal, blind=self._odometry_fault is not None)
        announcement = self._announcer.announce(
            ego,
            now_s,
            crossing.registration,
            standing,
            deliberation.ticket,
            deliberation.forecast,
            self._link.word.serial,
        )
        if not standing.claims:
            crossing.claim.drop()
        elif announcement is not None:
            crossing.claim.note_sent(announcement)
        return announcement

    def _status(self) -> Status:
        inputs, ego, crossing, link = self._inputs, self._ego, self._crossing, self._link
        observer, nominal = ego.observer, crossing.nominal if crossing else None
        position_m = observer.position_m - observer.speed_mps * ego.car.dead_time_s
        entry_mps = self._entry_speed_mps if self._state == State.STANDBY else None
        wait = crossing.wait if crossing and self._state in DRIVING else None
        dropped = self._dropped + self._missions.refused + link.dropped + self._odometry.dropped
        reason = self._reason or (self._fault.text if self._fault else "")
        if self.uncontrolled:
            reason = Fault(Kind.UNCONTROLLED, reason or "it is not enabled").text
        return Status(
            vehicle_id=self._id,
            boot=self._boot,
            tick=self._tick,
            stamp_s=inputs.now_s,
            fixes=inputs.fixes,
            roster_epoch=inputs.roster.epoch if inputs.roster else 0,
            roster_sequence=inputs.roster.sequence if inputs.roster else 0,
            request=inputs.request,
            mission=inputs.mission,
            command=self._command,
            state=self._state,
            reason=reason,
            crossing=crossing.registration.crossing if crossing else 0,
            route=ego.route.name,
            vehicle_type=ego.type_name,
            position_m=position_m,
            speed_mps=observer.speed_mps,
            nominal_position_m=nominal.motion.state(inputs.now_s)[0] if nominal else position_m,
            nominal_speed_mps=nominal.speed_mps if nominal else observer.speed_mps,
            margins=ego.limits.margins,
            entry_speed_mps=-1.0 if entry_mps is None else entry_mps,
            roster_age_s=max(inputs.now_s - link.roster.stamp_s, 0.0) if link.roster else -1.0,
            supervisor_active=crossing is not None and crossing.supervisor.active,
            supervisor_interventions=crossing.supervisor.interventions if crossing else 0,
            tube_exits=crossing.supervisor.tube_exits if crossing else 0,
            plans=crossing.deliberation.optimizer.plans if crossing else 0,
            dropped_messages=dropped % 2**32,
            override=inputs.override,
            wiring_fault=inputs.wiring_fault,
            authority_m=crossing.authority_m if crossing else 0.0,
            waits_for=wait.car if wait else "",
            priority=self._missions.priority,
            word_heard=link.word.serial,
        )
