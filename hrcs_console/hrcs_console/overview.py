"""The cars and the alarms of a snapshot, as the page and `hrcs ctl` list them.

A car is told from the best source that there is: the simulator's truth, then its own status, then
its receipt and its entry in the roster. At a real site a status is heard only on request.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from hrcs_console.feed import Snapshot
from hrcs_coordinator.concerns import Concern, concerns_of, printable, silence_s
from hrcs_core.records import (
    MAX_CARS,
    Announcement,
    OperatorWord,
    Phase,
    Receipt,
    Request,
    Roster,
    RosterEntry,
    State,
    Status,
    TrueState,
)
from hrcs_core.settings import Settings

_MISSED_MESSAGES = 5  # in a row, before what they told is no longer the present
_SHORTEST_PATIENCE_S = 0.5
_ENABLED = (State.STANDBY, State.APPROACHING, State.COMMITTED, State.PAUSED)


@dataclass
class Car:
    """One row of the table. None stands for what no source tells."""

    vehicle_id: str
    route: str = ""
    state: str = "no word"
    reason: str = ""
    live: bool = False  # its position and speed are of the present
    committed: bool = False
    position_m: float | None = None
    speed_mps: float | None = None
    radio_age_s: float | None = None
    place: int | None = None  # in the crossing order, from 1
    turn: int = 0  # its right of way in `fail_safe`, which goes before its place
    waits_for: str = ""
    priority: int = 0
    confirmed: bool = False  # it has obeyed the operator's newest word
    controller: State | None = None  # its state, if a fresh status or receipt tells
    announcement: Announcement | None = None
    status: Status | None = None  # only while it is fresh
    truth: TrueState | None = None


@dataclass(frozen=True)
class Overview:
    """The site in words."""

    coordinator_heard: bool
    headline: str
    tone: str  # the report's: good, doubt or bad
    confirmation: str  # who has obeyed the operator's newest word; empty if there is none
    alarms: list[Concern]
    cars: list[Car]  # in crossing order


def overview_of(snapshot: Snapshot, settings: Settings) -> Overview:
    patience_s = max(_MISSED_MESSAGES / settings.protocol.rate_hz, _SHORTEST_PATIENCE_S)
    roster = snapshot.roster
    heard = roster is not None and snapshot.now_s - snapshot.roster_s <= patience_s
    cars = _cars(snapshot, patience_s)
    alarms = concerns_of(roster, settings.protocol.lease_s) if roster else []
    for car in cars:
        if car.controller in (State.FAULT, State.EMERGENCY):
            text = f"{printable(car.vehicle_id)} brakes ({car.state}): {car.reason}"
            alarms = [item for item in alarms if item.vehicle_id != car.vehicle_id or item.grave]
            alarms.append(Concern(text, True, car.vehicle_id))
    alarms.sort(key=lambda alarm: not alarm.grave)
    headline, tone = _headline(roster if heard else None, alarms)
    confirmation = _confirmation(cars, roster) if roster and heard else ""
    return Overview(heard, headline, tone, confirmation, alarms, cars)


def _cars(snapshot: Snapshot, patience_s: float) -> list[Car]:
    roster, cars = snapshot.roster, []
    if roster is not None:
        age_s = snapshot.now_s - snapshot.roster_s
        cars = [_listed(roster, entry, age_s, patience_s) for entry in roster.entries[:MAX_CARS]]

    def row(vehicle_id: str, boot: int | None) -> Car:
        """A restarted node has two entries for a while. The newer is the car."""
        for car in reversed(cars):
            if car.vehicle_id == vehicle_id and (
                car.announcement is None or boot in (None, car.announcement.registration.boot)
            ):
                return car
        cars.append(Car(vehicle_id))
        return cars[-1]

    if roster is not None:
        for receipt in roster.receipts[:MAX_CARS]:
            car = row(receipt.vehicle_id, receipt.boot)
            _confirm(car, receipt, roster.word)
            silent_s = max(roster.stamp_s - receipt.stamp_s, 0.0) + age_s
            if car.announcement is None:
                car.radio_age_s = silent_s
            if silent_s <= patience_s:
                _add_state(car, receipt)
        for refusal in roster.refusals[:MAX_CARS]:
            row(refusal.vehicle_id, None)  # it may be driving, though nothing of it is known
    for status, heard_s in snapshot.statuses.values():
        car = row(status.vehicle_id, status.boot)
        if roster is not None:
            _confirm(car, status, roster.word)
        if snapshot.now_s - heard_s <= patience_s:
            _add_status(car, status)
    for true in snapshot.truth.vehicles if snapshot.truth else ():
        car = row(true.vehicle_id, None)
        car.truth, car.route, car.live = true, true.route, True
        car.position_m, car.speed_mps = true.position_m, true.speed_mps
        if true.fault:
            car.reason = f"injected: {true.fault.replace('_', ' ')}"
    cars.sort(key=lambda car: (car.turn or math.inf, car.place or math.inf))
    for place, car in enumerate(cars, 1):
        car.place = place if car.turn or car.place else None
    return cars


def _listed(roster: Roster, entry: RosterEntry, roster_age_s: float, patience_s: float) -> Car:
    heard, tickets = entry.announcement, roster.order.tickets
    age_s = silence_s(roster, entry) + roster_age_s
    live = age_s <= patience_s and not entry.lapsed
    state = heard.phase.name.lower()
    return Car(
        heard.registration.vehicle_id,
        heard.registration.route,
        state if live else f"was {state}",
        live=live,
        committed=heard.phase is Phase.COMMITTED,
        position_m=heard.position_m,
        speed_mps=heard.speed_mps,
        radio_age_s=age_s,
        place=tickets.index(heard.place.ticket) + 1 if heard.place.ticket in tickets else None,
        turn=entry.turn,
        priority=heard.priority,
        confirmed=heard.word_heard >= roster.word.serial,
        announcement=heard,
    )


def _confirm(car: Car, said: Status | Receipt, word: OperatorWord) -> None:
    """A car may have heard an instruction and not followed it, as when it has only just started."""
    heard = said.word_heard >= word.serial
    newest = (each for each in word.instructions if each.serial == word.serial)
    if mine := next((each for each in newest if each.vehicle_id in ("", car.vehicle_id)), None):
        disabling = mine.request is Request.DISABLE
        car.confirmed = heard and (
            said.state is State.DISABLED if disabling else said.state in _ENABLED
        )
    else:
        car.confirmed |= heard


def _add_state(car: Car, said: Status | Receipt) -> None:
    car.controller, car.state = said.state, said.state.name.lower()
    car.reason = printable(said.reason, 200)


def _add_status(car: Car, status: Status) -> None:
    _add_state(car, status)
    car.status, car.live = status, True
    car.route, car.waits_for = status.route or car.route, status.waits_for
    car.committed = status.state is State.COMMITTED
    car.priority = max(car.priority, status.priority)
    if status.crossing:  # outside a crossing, its estimate is of no route
        car.position_m, car.speed_mps = status.position_m, status.speed_mps


def _headline(roster: Roster | None, alarms: list[Concern]) -> tuple[str, str]:
    if roster is None:
        return "No word from the coordinator", "bad"
    grave = any(alarm.grave for alarm in alarms)
    if roster.word.stop:
        return "Stop is latched", "bad"
    if roster.word.hold:
        return "Hold is latched: no more cars commit", "bad" if grave else "doubt"
    if 0 < roster.ready_in_s < math.inf:
        left_s = math.ceil(roster.ready_in_s)
        return f"Starting: {left_s} s more for any car still crossing", "bad" if grave else "doubt"
    if not roster.ready:
        return "The coordinator admits no car: see its log", "bad"
    if alarms:
        count = "1 alarm" if len(alarms) == 1 else f"{len(alarms)} alarms"
        return f"Running, with {count}", "bad" if grave else "doubt"
    return "Running", "good"


def _confirmation(cars: list[Car], roster: Roster) -> str:
    missing = [printable(car.vehicle_id) for car in cars if not car.confirmed]
    if not (roster.word.stop or roster.word.hold or (roster.word.serial and missing)):
        return ""
    text = f"{len(cars) - len(missing)} of {len(cars)} cars have confirmed."
    return f"{text} Not yet: {', '.join(missing)}." if missing else text
