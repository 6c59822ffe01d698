"""One car's view of a few others, built by hand."""

from dataclasses import replace

import numpy as np

from hrcs_core.records import (
    Announcement,
    Body,
    CrossingOrder,
    Margins,
    Phase,
    Place,
    Plan,
    Registration,
    Roster,
    RosterEntry,
)
from hrcs_core.settings import load_settings
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.claim import Claim
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.missions import ego_for
from hrcs_vehicle.safety.supervisor import Supervisor
from hrcs_vehicle.sensing.odometry import Measurement

NOW_S = 100.0
BODY = Body(4.0, 1.8, 2.5, 8.0)


def other(name, route, position_m, speed_mps, turn=0, time_s=NOW_S, **changes):
    """A car with no margins, which plans to hold its speed. One with a turn is committed."""
    who = Registration(name, 1, int.from_bytes(name.encode(), "big"), "", route, BODY, Margins())
    times = np.array([-3.0, 30.0])
    plan = Plan(time_s + times, position_m + speed_mps * times, np.full(2, float(speed_mps)))
    plain = Announcement(
        registration=who,
        sequence=1,
        stamp_s=time_s,
        phase=Phase.COMMITTED if turn else Phase.APPROACHING,
        firm_until_s=time_s,
        position_m=position_m,
        speed_mps=speed_mps,
        blocking=False,
        plan=plan,
        place=Place(who.crossing),
        yields_to=(),
        ideal_entry_s=time_s,
        latest_entry_s=time_s,
        sure_position_m=position_m,
        sure_speed_mps=speed_mps,
        turn=turn,
    )
    return RosterEntry(replace(plain, **changes), placed=True, lapsed=False, turn=turn)


class Scene:
    """The ego car is on `north_straight`, whose junction runs from 150 m to 160 m."""

    def __init__(self, position_m, speed_mps, *others, turn=0, changes=()):
        level = "fail_safe" if turn else "flow"
        settings = load_settings("default", [f"protocol.assurance={level}", *changes])
        self.ego = ego = ego_for(settings, "north_straight", "car")
        fix = Measurement(NOW_S, position_m, speed_mps)
        ego.observer.start(fix, NOW_S)
        ego.note_fix(fix)
        own = other("ego", "north_straight", position_m, speed_mps, turn)
        self.neighbours = Neighbours(ego.junction, own.announcement.registration, 1.0)
        self.neighbours.lane_order.note(NOW_S, position_m, speed_mps)
        roster = Roster("", 1, 1, 1, NOW_S, True, CrossingOrder(), (*others, own))
        self.neighbours.update(roster, (np.inf, 0), NOW_S, position_m, False)
        claim = Claim(self.neighbours)
        claim.note_sent(own.announcement)
        claim.review()
        self.supervisor = Supervisor(ego, self.neighbours, claim)
        self.nominal = NominalTrajectory(ego, NOW_S, 10.0)

    @property
    def authority_m(self):
        self.supervisor.renew_authority(*self.nominal.motion.state(self.ego.ahead_s))
        return self.supervisor.authority.line_m
