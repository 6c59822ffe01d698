"""How each car keeps a copy of the roster, a packet at a time.

A roster entry travels in four parts, which change at different rates: who the car is, where it
stands in the protocol, its plan, and its state. Each version of the first three has a number, and
a state names those that go with it. So a car rebuilds only announcements that were
really sent, and a part that it already holds need not be sent again.

An entry's *edition* changes whenever its `RosterEntry.outline` does. Every update lists all the
roster's editions, and a car uses its copy only when it holds them all. So a car that it has yet to
hear of is never taken to be absent. Some announcements in the copy may be old, exactly as if the
radio had lost the newer ones on their way to the coordinator. The protocol is safe under any loss.
"""

from __future__ import annotations

from functools import lru_cache

from hrcs_core.records import (
    Announcement,
    Phase,
    Place,
    PlanPart,
    RegistrationPart,
    RosterEntry,
    StandingPart,
    StatePart,
)

FRAME_BYTES = 1398  # what one ITS-G5 frame carries
# A seal takes 32 bytes, and Fast DDS, UDP and IP take 160. DDS fills a message up to whole words.
MAX_MESSAGE_BYTES = (FRAME_BYTES - 32 - 160) // 4 * 4
MAX_BURST = 16  # updates to one car in one period, while it catches up
RECEIPT_SPAN = 64  # sequence numbers that one receipt reports on


def standing_fields(
    entry: RosterEntry,
) -> tuple[Phase, bool, bool, bool, int, Place, int, int, int, bool, bool, tuple[int, ...]]:
    """The fields of an entry's `StandingPart`, after the two numbers."""
    a = entry.announcement
    return (
        a.phase,
        a.blocking,
        a.wavering,
        a.from_bridge,
        a.priority,
        a.place,
        a.turn,
        a.word_heard,
        entry.turn,
        entry.placed,
        entry.lapsed,
        a.yields_to,
    )


def state_of(a: Announcement, car: int, edition: int, standing: int, plan: int) -> StatePart:
    return StatePart(
        car,
        edition,
        standing,
        plan,
        a.sequence,
        a.stamp_s,
        a.firm_until_s,
        a.position_m,
        a.speed_mps,
        a.ideal_entry_s,
        a.latest_entry_s,
        a.sure_position_m,
        a.sure_speed_mps,
        a.roster_heard_s,
    )


@lru_cache(maxsize=128)  # in a simulation, many cars are sent the very same parts
def join(
    who: RegistrationPart, standing: StandingPart, plan: PlanPart, state: StatePart
) -> RosterEntry:
    """The entry that these parts were taken from."""
    announcement = Announcement(
        registration=who.registration,
        sequence=state.sequence,
        stamp_s=state.stamp_s,
        phase=standing.phase,
        firm_until_s=state.firm_until_s,
        position_m=state.position_m,
        speed_mps=state.speed_mps,
        blocking=standing.blocking,
        plan=plan.plan,
        place=standing.place,
        yields_to=standing.yields_to,
        ideal_entry_s=state.ideal_entry_s,
        latest_entry_s=state.latest_entry_s,
        sure_position_m=state.sure_position_m,
        sure_speed_mps=state.sure_speed_mps,
        turn=standing.announced_turn,
        priority=standing.priority,
        word_heard=standing.word_heard,
        from_bridge=standing.from_bridge,
        roster_heard_s=state.roster_heard_s,
        wavering=standing.wavering,
    )
    return RosterEntry(announcement, standing.placed, standing.lapsed, standing.turn)
