"""What an operator should know of a roster. The log, the diagnostics and the console all say it."""

from __future__ import annotations

from typing import NamedTuple

from hrcs_core.records import MAX_NAME_LENGTH, Phase, Roster, RosterEntry


class Concern(NamedTuple):
    text: str
    grave: bool = False  # a car may stand where others cross
    vehicle_id: str = ""


def printable(text: str, most: int = MAX_NAME_LENGTH) -> str:
    """Text from the radio, made unable to move a terminal's cursor or forge a line of a log."""
    return "".join(sign if sign.isprintable() else "?" for sign in text[:most])


def silence_s(roster: Roster, entry: RosterEntry) -> float:
    """How old the car's latest announcement was when the roster was made."""
    return max(roster.stamp_s - entry.announcement.stamp_s, 0.0)


def concerns_of(roster: Roster, lease_s: float) -> list[Concern]:
    """The gravest first. No text holds a running time, so a change of text is news."""
    concerns = [found for entry in roster.entries if (found := _of_car(roster, entry, lease_s))]
    for refusal in roster.refusals:
        text = f"{printable(refusal.vehicle_id)} is refused: {printable(refusal.reason, 200)}"
        concerns.append(Concern(text, vehicle_id=refusal.vehicle_id))
    return sorted(concerns, key=lambda concern: not concern.grave)


def _of_car(roster: Roster, entry: RosterEntry, lease_s: float) -> Concern | None:
    heard = entry.announcement
    vehicle_id = heard.registration.vehicle_id
    silent = entry.lapsed or silence_s(roster, entry) > lease_s
    in_the_way = heard.phase is Phase.COMMITTED or heard.blocking
    if silent and in_the_way:
        state = "committed" if heard.phase is Phase.COMMITTED else "blocking"
        text = f"is silent while {state}, and may stand in the junction"
    elif silent:
        text = "is silent"
    elif heard.from_bridge:
        text = "has lost its controller, and its bridge brakes"
    elif heard.phase is Phase.STOPPING and not roster.word.stop:
        text = "is off its plan"
    else:
        return None
    grave = in_the_way and (silent or heard.from_bridge)
    return Concern(f"{printable(vehicle_id)} {text}", grave, vehicle_id)
