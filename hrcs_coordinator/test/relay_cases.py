"""Announcements for tests of the relay and of the commit rule."""

from dataclasses import replace

import numpy as np

from hrcs_core.junction import build_junction
from hrcs_core.records import Announcement, Body, Margins, Phase, Place, Plan, Registration
from hrcs_core.settings import load_settings

SETTINGS = load_settings()
JUNCTION = build_junction(SETTINGS)


def registration(name, side="north", boot=1, crossing=None):
    crossing = crossing or int.from_bytes(name.encode(), "big") + boot
    body = Body(4.0, 1.8, 2.5, 7.0)
    return Registration(
        name, boot, crossing, JUNCTION.fingerprint, f"{side}_straight", body, Margins()
    )


def line(time_s, position_m):
    speed = (position_m[1] - position_m[0]) / (time_s[1] - time_s[0])
    return Plan(np.array(time_s, float), np.array(position_m, float), np.full(2, speed))


def announcement(who, sequence=1, now_s=0.0, **changes):
    plain = Announcement(
        registration=who,
        sequence=sequence,
        stamp_s=now_s,
        phase=Phase.APPROACHING,
        firm_until_s=now_s,
        position_m=10.0,
        speed_mps=10.0,
        blocking=False,
        plan=line([now_s, now_s + 17], [10, 180]),
        place=Place(),
        yields_to=(),
        ideal_entry_s=now_s,
        latest_entry_s=now_s,
    )
    return replace(plain, **changes)
