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
    Receipt,
    Request,
    State,
    Status,
)
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.coordination.commit_rule import Wait
from hrcs_vehicle.coordination.link import Link
from hrcs_vehicle.coordination.schedulers import POLICIES, Scheduler
from hrcs_vehicle.crossing import Crossing, Mode
from hrcs_vehicle.crossings import Crossings
from hrcs_vehicle.estimation import Estimation
from hrcs_vehicle.faults import LOST_SIGNAL, NO_BAR_TO_ENABLE, Action, Fault, Kind
from hrcs_vehicle.missions import Missions
from hrcs_vehicle.pause import Pause, Stopper
from hrcs_vehicle.states import DRIVING, IN_CONTROL, UNDER_WAY, Event, transition

_REQUESTS = {
    Request.ENABLE: (Event.ENABLE, ""),
    Request.DISABLE: (Event.DISABLE, ""),
    Request.RESET: (Event.RESET, ""),
    Request.EMERGENCY_STOP: (Event.EMERGENCY_STOP, "emergency stop"),
    Request.SHUT_DOWN: (Event.SHUT_DOWN, "the node is shutting down"),
}


class Controller:
    """One car's states, from before the zone to the hand-over after it, crossing after crossing."""

    def __init__(
        self, settings: Settings, vehicle_id: str, boot: int, scheduler: Scheduler | None = None
    ) -> None:
        scheduler = scheduler or POLICIES[settings.scheduler.policy]
        self._id, self._boot, self._shadow = vehicle_id, boot, settings.vehicle.shadow
        self._missions = Missions(settings)
        self._estimation = Estimation(settings, self._missions)
        self._link = Link(settings, self._ego.junction.fingerprint, vehicle_id, boot)
        self._crossings = Crossings(vehicle_id, boot, self._missions, self._estimation, scheduler)
        self._pause = Pause()
        self._state = State.STANDBY if settings.vehicle.start_enabled else State.DISABLED
        self._reason = ""
        self._entry_speed_mps: float | None = None
        self._tick, self._dropped = -1, 0
        self._inputs, self._command = Inputs(0.0), Command(0.0)

    def control(self, inputs: Inputs) -> Command:
        """The first half of a tick. It solves nothing."""
        now_s, self._inputs, self._tick = inputs.now_s, inputs, self._tick + 1
        # Sense.
        self._sense(inputs)
        heard = self._link.receive(inputs)
        self._pause.update(self._ego, inputs.override, self._link.word)
        # Transition.
        self._obey(self._link.take_instruction())
        self._obey(inputs.request)
        if self._state not in UNDER_WAY:
            self._crossings.open_or_end(self._state, self._link)
        if heard:
            self._hear()
        crossing = self._crossings.current
        if self._state == State.STANDBY:
            self._stand_by(crossing, now_s)
        # Supervise.
        if crossing is not None and self._state in UNDER_WAY:
            self._pause_or_resume(crossing, now_s)
            self._supervise(crossing, now_s)
        # Track.
        self._command = self._track(crossing, now_s)
        return self._command

    def deliberate(self) -> tuple[Announcement | None, Status]:
        """The second half: place, commitment and plan; then what to tell the others and the log."""
        now_s, crossing = self._inputs.now_s, self._crossings.current
        if crossing is not None and self._state in DRIVING:
            try:
                crossing.deliberate(now_s)
            except MalformedError:
                self._dropped += 1
            reason = self._reason if self._fault else crossing.reason(now_s)
            self._apply(Event.COMMIT if crossing.committed else Event.WITHDRAW)
            self._reason = reason
        # An enabled car that is only checking its speed is about to be taken over.
        checking = self._state == State.STANDBY and self._estimation.is_checking_speed
        driver_has_it = not self._command.active and not checking
        return self._crossings.announce(
            now_s, driver_has_it, self._link.word.serial
        ), self._status()

    def receipt(self) -> Receipt | None:
        """After `deliberate`: the answer to the coordinator's updates, when one is due."""
        return self._link.receipt(self._inputs.now_s, self._crossings.wishes)

    @property
    def bar_to_control(self) -> Fault | None:
        """What would keep the car from being controlled in the zone. It makes `enable` fail."""
        faults = self._estimation.odometry.first_fault, self._missions.fault, self._link.fault
        return next((each for each in faults if each and each.kind not in NO_BAR_TO_ENABLE), None)

    @property
    def alert(self) -> Fault | None:
        """The fault that bears on the car's driving now. One that only bars control does not."""
        if self.uncontrolled:
            return Fault(Kind.UNCONTROLLED, self._reason)
        crossing = self._crossings.current
        if crossing is None or self._state not in UNDER_WAY:
            return None
        return self._fault or crossing.supervisor.alert(self._inputs.now_s)

    @property
    def uncontrolled(self) -> bool:
        """In the zone under its driver."""
        if self._command.active or self._shadow:
            return False
        inside = 0 <= self._ego.observer.position_m < self._ego.clear_m
        return inside and self._crossings.mode in (Mode.UNCONTROLLED, Mode.STRANDED)

    @property
    def _ego(self) -> Ego:
        return self._missions.ego

    @property
    def _fault(self) -> Fault | None:
        return self._estimation.fault or self._link.fault

    def _apply(self, event: Event, reason: str = "") -> bool:
        """The only way in which the state changes. False if the state ignores the event."""
        state = transition(self._state, event)
        if state is None:
            return False
        self._state, self._reason = state, reason
        if self._crossings.current is not None and state not in DRIVING:
            self._crossings.current.give_up_control()
        return True

    def _sense(self, inputs: Inputs) -> None:
        missions, estimation, crossing = self._missions, self._estimation, self._crossings.current
        odometry = estimation.odometry
        odometry.read(inputs.fixes, self._ego.route, inputs.now_s, inputs.wiring_fault)
        missions.receive(inputs.mission)
        # The route may change between crossings, or when a car not under control is not on it.
        strayed = odometry.off_route and self._state not in IN_CONTROL
        # A restarted node must come to agree with its old entry, wherever the car is by then.
        former = self._link.former
        at_odds = former is not None and not missions.agree_with(former)
        in_doubt = (missions.fault or at_odds) and self._state not in DRIVING
        lost = odometry.fix and (strayed or in_doubt)
        # A blind car could not register again, and would be missing from the roster.
        mode = self._crossings.mode
        between = mode is Mode.LEFT or (mode is Mode.WAITING and odometry.fix is not None)
        if missions.update(odometry, between or bool(lost), former.route if former else ""):
            self._ego.observer.watch(odometry.measurement, inputs.now_s)
            self._crossings.change_route()
        driver_brakes = inputs.override.cause == Cause.DRIVER and self._state in UNDER_WAY
        driving_up = self._state == State.STANDBY and self._crossings.mode is Mode.WAITING
        estimation.update(inputs, self._command, driver_brakes, driving_up and not self._shadow)
        if crossing is not None and estimation.clock_jump_s is not None:
            crossing.follow_the_clock(estimation.clock_jump_s)
        if crossing is not None and not estimation.blind:
            crossing.note_position()

    def _obey(self, request: Request) -> None:
        bar = self.bar_to_control if request == Request.ENABLE else None
        # A loop may enable its car at the first tick, before any fix. STANDBY then waits for one.
        if request == Request.NONE or (bar is not None and bar.kind is not Kind.NO_ODOMETRY):
            return
        if request == Request.ENABLE and self._state == State.FAULT:
            if not self._link.fault and self._estimation.start_afresh(self._inputs.now_s):
                self._apply(Event.RECOVER)
            return
        followed, crossing = self._apply(*_REQUESTS[request]), self._crossings.current
        if not followed or crossing is None:
            return
        if request == Request.ENABLE:
            crossing.neighbours.forget_unheard()
        elif request == Request.DISABLE and crossing.mode is Mode.HANDED_OVER:
            crossing.leave()  # parked past the end, it need not be released by hand

    def _hear(self) -> None:
        assert self._link.roster is not None
        try:
            self._crossings.hear(self._link.roster)
        except MalformedError:
            self._dropped += 1

    def _stand_by(self, crossing: Crossing | None, now_s: float) -> None:
        """Advise the driver before the zone, and take control when the time has come."""
        ego, estimation, fault = self._ego, self._estimation, self._fault
        self._entry_speed_mps, self._reason = None, ""
        lost = estimation.odometry_fault or estimation.odometry.doubt
        mode = self._crossings.mode
        if lost is not None and not self._shadow and self._may_enter_unseen(lost):
            self._apply(Event.FAULT, lost.text)
        elif crossing is None or lost is not None or mode in (Mode.HANDED_OVER, Mode.LEFT):
            return
        elif mode is Mode.WAITING and not crossing.gate.must_take_control(fault=fault is not None):
            entry = None if fault else crossing.gate.entry_speed_mps()
            if isinstance(entry, Wait):
                self._reason = entry.text
            else:
                self._entry_speed_mps = entry
        elif ego.standing or crossing.can_still_stop():
            crossing.take_control(now_s)
            self._apply(Event.TAKE_CONTROL)
        else:
            self._reason = Fault(Kind.TOO_LATE_TO_TAKE_CONTROL).text

    def _may_enter_unseen(self, fault: Fault) -> bool:
        """For an enabled car whose odometry cannot be used: whether it must be braked now."""
        ego, mode, estimation = self._ego, self._crossings.mode, self._estimation
        if fault.kind not in LOST_SIGNAL:
            return fault.kind is Kind.ODOMETRY_JUMP
        if mode in (Mode.UNCONTROLLED, Mode.STRANDED):
            return estimation.blind
        if mode is not Mode.WAITING and not estimation.blind:
            return False
        return estimation.least_room_m(mode is Mode.WAITING) < ego.limits.stopping_distance_m

    def _pause_or_resume(self, crossing: Crossing, now_s: float) -> None:
        crossing.deliberation.limit_speed(self._pause.driver_mps)
        if self._pause.stopper is not None and not self._shadow:
            self._apply(Event.PAUSE)
            self._reason = self._pause.stopper.value
        elif self._state == State.PAUSED:
            crossing.take_control(now_s)
            self._apply(Event.RESUME)

    def _supervise(self, crossing: Crossing, now_s: float) -> None:
        fault, through = self._fault, self._ego.observer.position_m >= self._ego.end_m
        if through and not self._estimation.blind and not self._link.word.stop:
            crossing.hand_over()
            self._apply(Event.HAND_OVER)
        elif fault and self._must_stop(crossing, through):
            self._apply(Event.FAULT, fault.text)
        elif self._state in DRIVING and (danger := crossing.supervise(now_s)):
            self._apply(Event.FAULT, danger.text)
        elif fault:
            self._reason = f"{fault.text}; clearing the junction"

    def _must_stop(self, crossing: Crossing, through: bool) -> bool:
        """Whether this tick's faults call for full braking; `faults.Action` has the rule."""
        faults = self._fault, self._estimation.odometry_fault
        actions = {fault.kind.action for fault in faults if fault}
        if Action.STOP in actions or not crossing.committed or self._ego.fail_safe:
            return True
        return Action.STOP_IF_ABLE in actions and (through or crossing.can_still_stop())

    def _track(self, crossing: Crossing | None, now_s: float) -> Command:
        if self._state not in IN_CONTROL:
            return Command(now_s)
        ego = self._ego
        driver_brakes = self._state == State.PAUSED and self._pause.stopper is Stopper.DRIVER
        if crossing is not None and crossing.nominal is not None:
            command = ego.feedback.follow(crossing.nominal.motion, now_s)
        elif crossing is not None and driver_brakes and crossing.may_coast():
            # The bridge takes the slower command, so gentle braking stays gentle.
            command = ego.feedback.follow(ego.coasting(), now_s)
        else:
            command = ego.feedback.brake(now_s)
        return replace(command, active=False) if self._shadow else command

    def _status(self) -> Status:
        inputs, ego, crossing, link = self._inputs, self._ego, self._crossings.current, self._link
        observer, nominal = ego.observer, crossing.nominal if crossing else None
        position_m = observer.position_m - observer.speed_mps * ego.car.dead_time_s
        entry_mps = self._entry_speed_mps if self._state == State.STANDBY else None
        wait = crossing.wait if crossing and self._state in DRIVING else None
        dropped = (
            self._dropped
            + self._missions.refused
            + link.dropped
            + self._estimation.odometry.dropped
        )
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
            updates=tuple([update.key for update in inputs.updates if link.is_mine(update)]),
        )
