"""The relay keeps what each car last said, and which proposals came in time. It decides nothing."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass
from itertools import chain

from hrcs_core.junction import build_junction
from hrcs_core.junction.layout import MAX_ROUTES
from hrcs_core.records import (
    MAX_CARS,
    MAX_NAME_LENGTH,
    Announcement,
    CrossingOrder,
    Phase,
    Refusal,
    Registration,
    Roster,
    RosterEntry,
)
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError, check_registration, check_state

_FLOOD_FACTOR = 10  # messages a tick from one car, over what a burst after a stall explains
_LONGEST_TICK_S = 0.5
# Nobody passes a waiting car, so its leader stays among the last to leave its route.
_DEPARTED_A_ROUTE = MAX_CARS // MAX_ROUTES


@dataclass
class _Car:
    entry: RosterEntry
    heard_s: float
    restarted: bool = False  # so it seems, for as long as this node stays silent


class Relay:
    """Announcements go in, rosters come out. It reads no clock, and its memory is bounded.

    `known_empty` promises that no car can be crossing. Without it the roster is not ready until any
    commitment made under an earlier coordinator has been heard or has run out.
    """

    def __init__(self, settings: Settings, epoch: int, known_empty: bool = False) -> None:
        self.dropped: Counter[str] = Counter()
        self._junction = build_junction(settings)
        self._protocol = settings.protocol
        self._clock_slack_s = settings.protocol.clock_tolerance_s + settings.noise.clock_offset_s
        self._half_tick_s = 0.5 / settings.control.rate_hz
        self._epoch = epoch
        self._ready_s = 0.0 if known_empty else settings.protocol.silence_s
        self._cars: dict[tuple[str, int], _Car] = {}
        self._left: dict[tuple[str, int], tuple[int, float]] = {}
        self._departed: dict[str, deque[int]] = {}
        self._refused: dict[tuple[str, int], tuple[str, float]] = {}
        self._received: Counter[tuple[str, int]] = Counter()
        self._version = self._revision = self._sequence = 0
        # Time-outs run on this, so that a clock which jumps ahead cannot cut them short.
        self._uptime_s = 0.0
        self._last_tick_s: float | None = None
        self._due_s = 0.0

    def receive(self, announcement: Announcement, now_s: float) -> None:
        """Take in one message. One that cannot be used is dropped and counted."""
        try:
            self._check(announcement, now_s)
        except MalformedError as error:
            self.dropped[str(error)] += 1
        else:
            self._record(announcement)

    def tick(self, now_s: float) -> Roster | None:
        """Let time pass, and return a roster when one is due."""
        if self._last_tick_s is not None:
            self._uptime_s += min(max(now_s - self._last_tick_s, 0.0), _LONGEST_TICK_S)
        self._last_tick_s = now_s
        self._received.clear()
        if self._uptime_s + self._half_tick_s < self._due_s:
            return None
        self._due_s = self._uptime_s + 1 / self._protocol.rate_hz
        self._expire()
        self._sequence += 1
        entries = tuple(car.entry for car in self._cars.values())
        places = sorted(
            (e.announcement.place.rank, e.announcement.place.ticket) for e in entries if e.placed
        )
        return Roster(
            site=self._junction.fingerprint,
            epoch=self._epoch,
            sequence=self._sequence,
            revision=self._revision,
            stamp_s=now_s,
            ready=self._uptime_s >= self._ready_s,
            order=CrossingOrder(self._version, tuple(ticket for _, ticket in places)),
            entries=entries,
            refusals=tuple(Refusal(*key, reason) for key, (reason, _) in self._refused.items()),
            departed=tuple(chain.from_iterable(self._departed.values())),
        )

    def release(self, vehicle_id: str) -> tuple[bool, str]:
        """Forget a silent car, on an operator's word that it is off the road."""
        named = [key for key in self._cars if key[0] == vehicle_id]
        silent = [key for key in named if self._silence_s(key) > self._protocol.lease_s]
        if not named:
            return False, f"{vehicle_id} is not in the roster"
        if not silent:
            return False, f"{vehicle_id} is still announcing; drive it out or stop its node first"
        for key in silent:
            self._remove(key)
        return True, f"{vehicle_id} is released"

    def _check(self, announcement: Announcement, now_s: float) -> None:
        registration = announcement.registration
        key = _key(registration)
        if key not in self._cars and max(len(self._cars), len(self._received)) >= MAX_CARS:
            raise MalformedError("roster full")
        self._received[key] += 1
        if self._received[key] > _FLOOD_FACTOR * self._protocol.rate_hz:
            raise MalformedError("flood")
        if registration.site != self._junction.fingerprint:
            self._refuse(key, "its site file differs from the coordinator's")
            raise MalformedError("other site")
        check_state(announcement)
        try:
            check_registration(registration, self._junction)
        except MalformedError as error:
            self._refuse(key, str(error))
            raise
        if announcement.stamp_s > now_s + self._clock_slack_s:
            self._refuse(key, "its clock is ahead of the coordinator's")
            raise MalformedError("stamped in the future")
        if announcement.stamp_s < now_s - self._protocol.silence_s:
            raise MalformedError("too old")

    def _record(self, announcement: Announcement) -> None:
        key = _key(announcement.registration)
        car = self._cars.get(key)
        latest = car.entry.announcement.sequence if car else self._left.get(key, (-1, 0.0))[0]
        if announcement.sequence <= latest:
            return
        self._refused.pop(key, None)
        if car and (
            announcement.phase == Phase.LEFT
            or announcement.registration != car.entry.announcement.registration
        ):
            self._remove(key)
            car = None
        if car is None:
            self._note_restart(announcement)
        if announcement.phase == Phase.LEFT:
            self._remember_leaving(announcement)
            return
        entry = RosterEntry(announcement, self._place(announcement, car), lapsed=False)
        if car is None:
            self._cars[key] = _Car(entry, self._uptime_s)
            self._revision += 1
        else:
            self._revision += _outline(entry) != _outline(car.entry)
            car.entry, car.heard_s, car.restarted = entry, self._uptime_s, False

    def _place(self, announcement: Announcement, car: _Car | None) -> bool:
        """Whether the announced ticket is in the order."""
        place, key = announcement.place, _key(announcement.registration)
        if announcement.phase == Phase.COMMITTED:
            return True  # a fact, whichever coordinator accepted its proposal
        if car and car.entry.placed and car.entry.announcement.place == place:
            return True
        if self._has_elder_namesake(key):
            self._refuse(key, f"another node already uses the id {key[0]}")
            return False
        if place.ticket == 0 or (place.epoch, place.version) != (self._epoch, self._version):
            return False
        self._version += 1
        return True

    def _has_elder_namesake(self, key: tuple[str, int]) -> bool:
        return next((other for other in self._cars if other[0] == key[0]), key) != key

    def _expire(self) -> None:
        silence_s = self._protocol.silence_s
        for key, car in list(self._cars.items()):
            if self._silence_s(key) <= silence_s:
                continue
            if car.restarted:
                self._remove(key)
            elif not car.entry.lapsed:
                car.entry = RosterEntry(car.entry.announcement, placed=False, lapsed=True)
                self._revision += 1
        self._left = {k: v for k, v in self._left.items() if self._uptime_s - v[1] < 2 * silence_s}
        self._refused = {
            k: v for k, v in self._refused.items() if self._uptime_s - v[1] < self._protocol.lease_s
        }

    def _note_restart(self, new: Announcement) -> None:
        """A new node with a known id, where that car could be, may be the same car restarted."""
        for old in self._cars.values():
            was = old.entry.announcement
            old.restarted |= (
                was.registration.vehicle_id == new.registration.vehicle_id
                and was.registration.route == new.registration.route
                and new.position_m >= was.position_m - was.registration.body.length_m
            )

    def _silence_s(self, key: tuple[str, int]) -> float:
        return self._uptime_s - self._cars[key].heard_s

    def _remove(self, key: tuple[str, int]) -> None:
        self._remember_leaving(self._cars.pop(key).entry.announcement)
        self._revision += 1

    def _remember_leaving(self, last: Announcement) -> None:
        """So that no late message brings the car back, and no follower waits for it."""
        who, key = last.registration, _key(last.registration)
        departed = self._departed.setdefault(who.route, deque(maxlen=_DEPARTED_A_ROUTE))
        if who.crossing not in departed:
            departed.append(who.crossing)
        self._left.pop(key, None)
        if len(self._left) >= 4 * MAX_CARS:
            del self._left[next(iter(self._left))]
        self._left[key] = (last.sequence, self._uptime_s)

    def _refuse(self, key: tuple[str, int], reason: str) -> None:
        if key in self._refused or len(self._refused) < MAX_CARS:
            self._refused[key] = (reason, self._uptime_s)


def _key(registration: Registration) -> tuple[str, int]:
    return registration.vehicle_id[:MAX_NAME_LENGTH], registration.boot


def _outline(entry: RosterEntry) -> tuple[object, ...]:
    """What a car may cache for as long as the roster's revision stands."""
    a = entry.announcement
    return a.phase, a.blocking, a.place.ticket, entry.placed, entry.lapsed
