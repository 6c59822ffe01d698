"""The vehicle controller: the time and records go in, records come out.

It reads no clock and imports no ROS, and the same inputs give the same outputs. Each tick is two
calls, so that the command never waits for a solve: `control`, then `deliberate`.
"""

from __future__ import annotations

from dataclasses import replace

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import (
    Announcement,
    Command,
    Inputs,
    Mission,
    Phase,
    Registration,
    Request,
    State,
    Status,
)
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError
from hrcs_vehicle.assignment import Assignment
from hrcs_vehicle.coordination.announcements import Announcer
from hrcs_vehicle.coordination.link import Link
from hrcs_vehicle.coordination.right_of_way import fresh_id
from hrcs_vehicle.coordination.schedulers import POLICIES, Scheduler
from hrcs_vehicle.crossing import Crossing
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.sensing.odometry import Odometer

_DRIVING = (State.APPROACHING, State.COMMITTED)
_BRAKING = (State.FAULT, State.EMERGENCY)
_NO_MISSION = Mission()


class Controller:
    """One car's states, from before the zone to the hand-over after it, crossing after crossing."""

    def __init__(
        self, settings: Settings, vehicle_id: str, boot: int, scheduler: Scheduler | None = None
    ) -> None:
        own, junction = settings.vehicle, build_junction(settings)
        self._settings, self._id, self._boot = settings, vehicle_id, boot
        self._scheduler = scheduler or POLICIES[settings.scheduler.policy]
        # With no route yet, any will do for the one thing that it can be asked: to brake.
        self._job = Assignment(settings, own.route or next(iter(junction.routes)), own.type)
        self._route_problem = "" if own.route else "no route; set vehicle.route or send a mission"
        self._mission = _NO_MISSION
        self._odometer = Odometer(settings)
        self._link = Link(settings, junction.fingerprint, vehicle_id, boot)
        self._announcer = Announcer()
        self._planners: dict[str, Planner] = {}
        self._state = State.STANDBY if own.start_enabled else State.DISABLED
        self._reason = self._doubt = self._blindness = ""
        self._crossing: Crossing | None = None
        self._left = False  # the crossing is over, and stays only to be signed off
        self._entry_speed_mps = -1.0
        self._crossings, self._tick, self._dropped = 0, -1, 0
        self._inputs, self._command = Inputs(0.0), Command(0.0)

    def control(self, inputs: Inputs) -> Command:
        """The first half of a tick. It solves nothing."""
        now_s, elapsed_s = inputs.now_s, inputs.now_s - self._inputs.now_s
        self._inputs, self._tick = inputs, self._tick + 1
        self._take_mission(inputs.mission)
        self._estimate(inputs, elapsed_s)
        heard = self._link.receive(inputs.roster, now_s)
        self._doubt = self._doubt or self._link.problem
        self._obey(inputs.request)
        if self._state not in _DRIVING:
            self._keep_crossing()
        if heard:
            self._hear()
        if self._state == State.STANDBY:
            self._stand_by(now_s)
        if self._state in _DRIVING:
            self._drive(now_s)
        self._command = self._act(now_s)
        return self._command

    def deliberate(self) -> tuple[Announcement | None, Status]:
        """The second half: place, commitment and plan; then what to tell the others and the log."""
        now_s, crossing = self._inputs.now_s, self._crossing
        if crossing is None:
            return None, self._status()
        if self._state in _DRIVING:
            try:
                crossing.deliberate(now_s)
            except MalformedError:
                self._dropped += 1
            self._state = State.COMMITTED if crossing.committed else State.APPROACHING
            self._reason = self._reason if self._doubt else crossing.reason(now_s)
        return self._announce(crossing, now_s), self._status()

    def _take_mission(self, mission: Mission) -> None:
        if mission != _NO_MISSION:
            self._mission = mission
        in_zone = self._crossing is not None and self._crossing.entered and self._in_crossing
        if self._mission == _NO_MISSION or in_zone:
            return
        mission, self._mission, job = self._mission, _NO_MISSION, self._job
        if self._in_crossing:
            self._left = True  # it signs off from the route that it waited on
        try:
            route, kind = mission.route or job.route.name, mission.vehicle_type or job.type_name
            self._job = Assignment(self._settings, route, kind)
        except InputError as error:
            self._route_problem = f"mission refused: {error}"[:200]
            self._dropped += 1
            return
        self._route_problem = "" if mission.route else self._route_problem
        self._dropped += self._odometer.dropped
        self._odometer = Odometer(self._settings)

    @property
    def _in_crossing(self) -> bool:
        return self._crossing is not None and not self._left

    def _estimate(self, inputs: Inputs, elapsed_s: float) -> None:
        """Update the estimate, and note any doubt about it or about the clock."""
        job, odometer, now_s = self._job, self._odometer, inputs.now_s
        odometer.read(inputs.fixes, job.route, now_s)
        fix = None if odometer.problem else odometer.latest
        self._blindness = self._route_problem or odometer.problem
        self._doubt = self._blindness
        if not self._command.active:
            # Someone else drives, so there is no model to go by.
            job.estimator.accel_mps2 = job.estimator.command_mps2 = 0.0
            job.estimator.predict(now_s, 0.0)
            if fix:
                job.estimator.start(fix, now_s)
            return
        longest_s = 2 * job.tick_s + self._settings.protocol.clock_tolerance_s
        jumped = not 0 <= elapsed_s <= longest_s
        job.estimator.predict(now_s, job.tick_s if jumped else elapsed_s)
        if jumped:
            self._doubt = "the clock jumped, or the control loop stalled"
            if fix:
                job.estimator.start(fix, now_s)
            if self._crossing and self._crossing.committed:
                self._crossing.follow_the_clock(now_s, elapsed_s - job.tick_s)
        elif fix and not job.estimator.correct(fix):
            self._doubt = self._blindness = "odometry jumped"

    def _obey(self, request: Request) -> None:
        state, job, odometer = self._state, self._job, self._odometer
        if request == Request.EMERGENCY_STOP:
            self._become(State.EMERGENCY, "emergency stop")
        elif request == Request.SHUT_DOWN:
            stopped = State.EMERGENCY if state in _DRIVING + _BRAKING else State.DISABLED
            self._become(stopped, "the node is shutting down")
        elif request == (Request.RESET if state == State.EMERGENCY else Request.DISABLE):
            self._become(State.DISABLED)
        elif request == Request.ENABLE and state == State.DISABLED:
            self._become(State.STANDBY)
            if self._crossing:
                self._crossing.traffic.forget_unheard()
        elif request == Request.ENABLE and state == State.FAULT:
            fix = None if odometer.problem or self._link.problem else odometer.latest
            if fix and fix.speed_mps <= job.standing_mps and job.standing:
                job.estimator.start(fix, self._inputs.now_s)  # on the operator's word, if it jumped
                self._doubt = self._blindness = ""
                self._become(State.STANDBY)

    def _become(self, state: State, reason: str = "") -> None:
        self._state, self._reason = state, reason
        if self._crossing is not None and state not in _DRIVING:
            self._crossing.give_up_control()

    def _keep_crossing(self) -> None:
        """Open or end the crossing of a car that the controller is not driving."""
        job, crossing = self._job, self._crossing
        position_m = job.estimator.position_m
        near = self._state == State.STANDBY and position_m > -2 * job.envelope.comfort_distance_m
        if crossing is None or not self._in_crossing:
            # A car on the route is announced even when disabled: others must know that it is there.
            # A node that has just started may have left an entry behind, and signs off for it.
            until_m = (
                job.clear_m if self._crossings else job.end_m + 2 * job.envelope.comfort_distance_m
            )
            if not self._blindness and position_m < until_m and (near or position_m >= 0):
                self._open_crossing()
        elif self._state not in _BRAKING:
            outside = position_m < 0 and not near and (not self._blindness or not crossing.entered)
            if self._odometer.off_route or outside or position_m >= job.end_m:
                self._left = True

    def _open_crossing(self) -> None:
        job = self._job
        self._crossings += 1
        registration = Registration(
            vehicle_id=self._id,
            boot=self._boot,
            crossing=fresh_id(self._id, self._boot, self._crossings),
            site=job.junction.fingerprint,
            route=job.route.name,
            body=job.envelope.body,
            margins=job.envelope.margins,
        )
        if job.type_name not in self._planners:
            self._planners[job.type_name] = Planner(job.car, self._settings.planner.solver)
        planner = self._planners[job.type_name]
        self._crossing, self._left = Crossing(job, registration, planner, self._scheduler), False

    def _hear(self) -> None:
        crossing, roster = self._crossing, self._link.roster
        if crossing is None or roster is None:
            return
        try:
            crossing.hear(roster)
        except MalformedError:
            self._dropped += 1
            return
        if self._left and (crossing.traffic.signed_off or self._settings.vehicle.shadow):
            self._crossing, self._left = None, False

    def _stand_by(self, now_s: float) -> None:
        crossing, job = self._crossing, self._job
        self._entry_speed_mps, self._reason = -1.0, self._doubt
        if crossing is None or not self._in_crossing or self._blindness:
            return
        if job.estimator.position_m < 0 and not crossing.entered:
            if not self._doubt:
                self._entry_speed_mps, self._reason = crossing.entry_speed_mps()
        elif job.standing or crossing.can_still_stop():
            crossing.take_control(now_s)
            self._state = State.APPROACHING
        else:
            self._reason = "too fast and too near the junction to take control"

    def _drive(self, now_s: float) -> None:
        crossing, job = self._crossing, self._job
        assert crossing is not None
        through = job.estimator.position_m >= job.end_m
        # Others rely on a commitment and may not hear that it is off, so only blindness ends one.
        gives_up = self._blindness and (through or crossing.can_still_stop())
        if through and not self._blindness:
            self._become(State.STANDBY)
            self._left = True
        elif self._doubt and (gives_up or not crossing.committed):
            self._become(State.FAULT, self._doubt)
        elif trouble := crossing.supervise(now_s):
            self._become(State.FAULT, trouble)
        elif self._doubt:
            self._reason = f"{self._doubt}; clearing the junction"

    def _act(self, now_s: float) -> Command:
        crossing, tracker = self._crossing, self._job.tracker
        if self._state in _BRAKING:
            command = tracker.brake(now_s)
        elif crossing is not None and crossing.nominal is not None:
            command = tracker.follow(crossing.nominal.motion, now_s)
        else:
            return Command(now_s)
        return replace(command, active=False) if self._settings.vehicle.shadow else command

    def _announce(self, crossing: Crossing, now_s: float) -> Announcement | None:
        job, state = self._job, self._state
        if not self._left and job.estimator.position_m >= 0:
            crossing.entered = True
        if self._settings.vehicle.shadow:
            return None
        self._announcer.note(job, crossing, seeing=not self._blindness)
        if self._left:
            phase, blocking = Phase.LEFT, False
        elif not crossing.entered:
            phase, blocking = Phase.WAITING, False
        elif state == State.COMMITTED:
            phase, blocking = (
                Phase.STOPPING if crossing.astray else Phase.COMMITTED,
                crossing.astray,
            )
        else:
            phase = Phase.APPROACHING if state == State.APPROACHING else Phase.STOPPING
            driven = not self._command.active and not job.standing
            blocking = driven or job.may_pass_the_line()
        return self._announcer.announce(job, crossing, now_s, phase, blocking)

    def _status(self) -> Status:
        inputs, job, crossing, link = self._inputs, self._job, self._crossing, self._link
        estimator, nominal = job.estimator, crossing.nominal if crossing else None
        position_m = estimator.position_m - estimator.speed_mps * job.car.dead_time_s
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
            reason=self._reason or self._doubt,
            crossing=crossing.registration.crossing if crossing else 0,
            route=job.route.name,
            vehicle_type=job.type_name,
            position_m=position_m,
            speed_mps=estimator.speed_mps,
            nominal_position_m=nominal.motion.state(inputs.now_s)[0] if nominal else position_m,
            nominal_speed_mps=nominal.speed_mps if nominal else estimator.speed_mps,
            margins=job.envelope.margins,
            entry_speed_mps=self._entry_speed_mps if self._state == State.STANDBY else -1.0,
            roster_age_s=max(inputs.now_s - link.roster.stamp_s, 0.0) if link.roster else -1.0,
            supervisor_active=crossing is not None and crossing.supervised,
            supervisor_interventions=crossing.interventions if crossing else 0,
            tube_exits=crossing.tube_exits if crossing else 0,
            plans=crossing.pilot.plans if crossing else 0,
            dropped_messages=(self._dropped + link.dropped + self._odometer.dropped) % 2**32,
        )
