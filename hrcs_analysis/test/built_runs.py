"""Runs whose every motion is written down, so that the right verdict is known beforehand."""

from dataclasses import dataclass, field, replace

import numpy as np

from hrcs_analysis.run import RunCollector
from hrcs_core.junction import build_junction
from hrcs_core.records import (
    SIMULATION_EPOCH_S,
    Announcement,
    Body,
    Command,
    CrossingOrder,
    Fix,
    Margins,
    Mission,
    Phase,
    Place,
    Plan,
    Registration,
    Request,
    Roster,
    RosterEntry,
    State,
    Status,
    TrueState,
    Truth,
)
from hrcs_core.settings import Settings

PERIOD_S = 0.05
DEFAULT = Settings()
IDLE = Status(
    vehicle_id="car",
    boot=1,
    tick=0,
    stamp_s=0.0,
    fixes=(),
    roster_epoch=0,
    roster_sequence=0,
    request=Request.NONE,
    mission=Mission(),
    command=Command(0.0),
    state=State.STANDBY,
    reason="",
    crossing=0,
    route="",
    vehicle_type="car",
    position_m=0.0,
    speed_mps=0.0,
    nominal_position_m=0.0,
    nominal_speed_mps=0.0,
    margins=Margins(0.7, 0.5, 0.01),
    entry_speed_mps=0.0,
    roster_age_s=0.05,
    supervisor_active=False,
    supervisor_interventions=0,
    tube_exits=0,
    plans=0,
    dropped_messages=0,
)


@dataclass
class Drive:
    """A vehicle that goes from knot to knot, (time, position), each leg at a steady speed."""

    name: str
    route: str
    knots: list
    type: str = "car"
    force_n: float = 0.0
    waited_s: float = 0.0
    clock_offset_s: float = 0.0
    vehicle_id: str = ""
    status: object = field(default=lambda status, time_s: status)  # changes each tick's status


def steady(name, route, start_s, speed_mps=10.0, to_m=200.0, **more):
    return Drive(name, route, [(start_s, 0.0), (start_s + to_m / speed_mps, to_m)], **more)


def records(drives, settings=DEFAULT, truth=True, statuses=True, noise=0.0):
    """Truth and statuses in time order. `noise` scales the configured bounds on odometry."""
    junction, random = build_junction(settings), np.random.default_rng(0)
    coming = sorted(drives, key=lambda drive: -drive.knots[0][0])
    present, tick = [], int(coming[-1].knots[0][0] / PERIOD_S) - 1
    while coming or present:
        tick += 1
        now_s = tick * PERIOD_S
        while coming and coming[-1].knots[0][0] <= now_s + 1e-9:
            present.append(coming.pop())
        present = [drive for drive in present if drive.knots[-1][0] >= now_s - 1e-9]
        states = [_state(drive, now_s, junction, settings) for drive in present]
        if truth:
            yield Truth(now_s + SIMULATION_EPOCH_S, len(drives) - len(coming), tuple(states))
        for drive, state in zip(present, states, strict=True) if statuses else ():
            errors = random.uniform(-noise, noise, 2) if noise else (0.0, 0.0)
            yield drive.status(_status(state, tick, junction, settings, errors), now_s)


def judge(*drives, settings=DEFAULT, **how):
    collector = RunCollector(settings)
    for record in records(drives, settings, **how):
        collector.add(record)
    return collector.finish()


def _state(drive, now_s, junction, settings):
    legs = list(zip(drive.knots, drive.knots[1:], strict=False))
    (t0, s0), (t1, s1) = next((leg for leg in legs if now_s < leg[1][0] - 1e-9), legs[-1])
    speed = (s1 - s0) / (t1 - t0)
    position = s0 + speed * (now_s - t0)
    model = settings.vehicle_types[drive.type]
    return TrueState(
        drive.name,
        drive.vehicle_id or drive.name,
        drive.type,
        drive.route,
        drive.knots[0][0] - drive.waited_s + SIMULATION_EPOCH_S,
        drive.clock_offset_s,
        position,
        speed,
        0.0,
        drive.force_n,
        200.0 * position,
        *junction.routes[drive.route].body_pose(position, model.length_m),
        model.length_m,
        model.width_m,
    )


def _status(state, tick, junction, settings, errors):
    stamp_s = tick * PERIOD_S + SIMULATION_EPOCH_S + state.clock_offset_s
    route, noise = junction.routes[state.route], settings.noise
    along_m = state.position_m - settings.odometry.bumper_offset_m + errors[0] * noise.position_m
    speed = state.speed_mps + errors[1] * noise.speed_mps
    return replace(
        IDLE,
        vehicle_id=state.vehicle_id,
        tick=tick,
        stamp_s=stamp_s,
        fixes=(Fix(stamp_s, settings.junction.frame, *route.point(along_m), speed),),
        command=Command(stamp_s, True, drive_force_n=state.force_n),
        state=State.COMMITTED if state.position_m > 100 else State.APPROACHING,
        crossing=(1 + int(state.arrival_s * 100))
        * (state.position_m < route.end_m(state.length_m)),
        route=state.route,
        vehicle_type=state.vehicle_type,
        position_m=state.position_m,
        speed_mps=state.speed_mps,
        nominal_position_m=state.position_m,
        nominal_speed_mps=state.speed_mps,
    )


def announcement(name, route, position_m, time_s, phase=Phase.COMMITTED, sequence=1, ticket=7):
    """A car at 10 m/s, which plans to slow to 5 m/s over the next four seconds."""
    site = build_junction(DEFAULT).fingerprint
    car = Registration(name, 1, 1, site, route, Body(4.0, 1.8, 2.5, 7.0), IDLE.margins)
    plan = Plan(np.array([0, 4.0]) + time_s, np.array([0, 30.0]) + position_m, np.array([10, 5.0]))
    return Announcement(
        registration=car,
        sequence=sequence,
        stamp_s=time_s,
        phase=phase,
        blocking=False,
        firm_until_s=time_s,
        position_m=float(position_m),
        speed_mps=10.0,
        plan=plan,
        place=Place(ticket),
        yields_to=(),
        ideal_entry_s=0.0,
        latest_entry_s=0.0,
    )


def roster_of(*announcements):
    entries = tuple(RosterEntry(said, True, False) for said in announcements)
    order = CrossingOrder(1, tuple(said.place.ticket for said in announcements))
    return Roster(build_junction(DEFAULT).fingerprint, 1, 1, 1, 0.0, True, order, entries)
