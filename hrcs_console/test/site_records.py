"""Rosters and statuses for tests of the console."""

from dataclasses import replace

import numpy as np

from hrcs_core import records as r
from hrcs_core.junction import build_junction
from hrcs_core.settings import load_settings

SETTINGS = load_settings()
SITE = build_junction(SETTINGS).fingerprint
NOW_S = 1000.0


def entry(name, side="north", ticket=1, position_m=100.0, age_s=0.0, **changes):
    body, margins = r.Body(4.0, 1.8, 2.5, 7.0), r.Margins(1.0, 0.5, 0.01)
    who = r.Registration(name, 1, ticket, SITE, f"{side}_straight", body, margins)
    plan = r.Plan(NOW_S + np.array([0.0, 9.0]), position_m + np.array([0, 90.0]), np.full(2, 10.0))
    state = (r.Phase.APPROACHING, NOW_S, position_m, 10.0, False, plan, r.Place(ticket), ())
    heard = r.Announcement(who, 1, NOW_S - age_s, *state, NOW_S, NOW_S)
    return r.RosterEntry(replace(heard, **changes), placed=True, lapsed=False)


def roster(*entries, **changes):
    order = r.CrossingOrder(1, tuple(sorted(e.announcement.place.ticket for e in entries)))
    return replace(r.Roster(SITE, 1, 1, 1, NOW_S, True, order, entries), **changes)


def status(name, state=r.State.APPROACHING, **changes):
    inputs = (name, 1, 0, NOW_S, (), 1, 1, r.Request.NONE, r.Mission(), r.Command(NOW_S))
    motion = (1, "north_straight", "car", 100.0, 10.0, 100.0, 10.0, r.Margins(), 0.0, 0.0)
    return replace(r.Status(*inputs, state, "", *motion, False, 0, 0, 0, 0), **changes)
