"""The relay: the coordinator's logic. It never plans, and never chooses who goes first.

It keeps what each car last said, accepts proposals for the order one at a time, numbers claims as
they arrive, keeps the time-outs, and repeats the operator's word.
"""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass, replace
from itertools import chain

from hrcs_coordinator.operator import Operator
from hrcs_core.errors import InputError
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
    order_of,
)
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError, check_registration, check_state

_FLOOD_FACTOR = 10  # messages a tick from one car, over what a burst after a stall explains
_LONGEST_TICK_S = 0.5
# Nobody passes a waiting car, so its leader stays among the last to leave its route.
_DEPARTED_A_ROUTE = MAX_CARS // MAX_ROUTES
_TURNS_A_SECOND = 1000
_ID_TAKEN = "another node already uses the id {}"

_Key = tuple[str, int]  # vehicle id and boot


@dataclass
class _Car:
    entry: RosterEntry
    heard_s: float
    successor: _Key | None = None  # a newer node that seems to be this car, while this is silent


class Relay:
    """Announcements go in, rosters come out. It reads no clock, and its memory is bounded.

    `known_empty` promises that no car can be crossing. Without it the roster is not ready until any
    commitment made under an earlier coordinator has been heard or has run out.

    Waiting does not reveal a car that stands silent. So whenever `must_store` is true after a tick,
    that roster must be stored before it is sent, and given as `remembered` to the next relay.
    """

    def __init__(
        self,
        settings: Settings,
        epoch: int,
        known_empty: bool = False,
        remembered: Roster | None = None,
    ) -> None:
        self.operator = Operator(remembered.word if remembered else None)
        self.must_store = False
        self.dropped: Counter[str] = Counter()
        self._junction = build_junction(settings)
        self._protocol = settings.protocol
        self._clock_slack_s = settings.protocol.clock_tolerance_s + settings.noise.clock_offset_s
        self._half_tick_s = 0.5 / settings.control.rate_hz
        self._epoch = self._lineage = epoch
        self._ready_s = 0.0 if known_empty else settings.protocol.silence_s
        self._cars: dict[_Key, _Car] = {}
        self._left: dict[_Key, tuple[int, float]] = {}
        self._departed: dict[str, deque[int]] = {}
        self._refused: dict[_Key, tuple[str, float]] = {}
        self._received: Counter[_Key] = Counter()
        self._version = self._revision = self._sequence = self._last_turn = 0
        self._stored: tuple[int, int] | None = None  # revision and serial of the word
        self._sent_word = self.operator.word
        # Time-outs run on this, so that a clock which jumps ahead cannot cut them short.
        self._uptime_s = 0.0
        self._last_tick_s: float | None = None
        self._due_s = 0.0
        self._remembered = remembered
        if remembered is not None:
            self._restore(remembered)
            if known_empty:
                self.declare_empty()

    def receive(self, announcement: Announcement, now_s: float) -> None:
        """Take in one message. One that cannot be used is dropped and counted."""
        try:
            self._check(announcement, now_s)
        except MalformedError as error:
            self.dropped[str(error)] += 1
        else:
            self._record(announcement, now_s)

    def tick(self, now_s: float) -> Roster | None:
        """Let time pass, and return a roster when one is due."""
        if self._last_tick_s is not None:
            self._uptime_s += min(max(now_s - self._last_tick_s, 0.0), _LONGEST_TICK_S)
        self._last_tick_s = now_s
        self._received.clear()
        word = self.operator.word
        if self._uptime_s + self._half_tick_s < self._due_s and word == self._sent_word:
            return None
        self._sent_word = word
        self._due_s = self._uptime_s + 1 / self._protocol.rate_hz
        self._expire()
        self._sequence += 1
        self.must_store = self._stored != (self._revision, word.serial)
        self._stored = (self._revision, word.serial)
        entries = tuple(car.entry for car in self._cars.values())
        return Roster(
            site=self._junction.fingerprint,
            epoch=self._epoch,
            sequence=self._sequence,
            revision=self._revision,
            stamp_s=now_s,
            ready=self._ready,
            order=CrossingOrder(self._version, order_of(entries)),
            entries=entries,
            refusals=tuple(Refusal(*key, reason) for key, (reason, _) in self._refused.items()),
            departed=tuple(chain.from_iterable(self._departed.values())),
            word=word,
            ready_in_s=max(self._ready_s - self._uptime_s, 0.0),
            lineage=self._lineage,
        )

    def release(self, vehicle_id: str) -> tuple[bool, str]:
        """Forget a silent car, on an operator's word that it is off the road."""
        named = [key for key in self._cars if key[0] == vehicle_id]
        silent = [key for key in named if self._is_silent(key)]
        if not named:
            return False, f"{vehicle_id} is not in the roster"
        if not silent:
            return False, f"{vehicle_id} is still announcing; drive it out or stop its node first"
        for key in silent:
            self._remove(key)
        return True, f"{vehicle_id} is released"

    def declare_empty(self) -> tuple[bool, str]:
        """Forget every silent car and end the wait at start-up, on an operator's word."""
        silent = [key for key in self._cars if self._is_silent(key) or self._is_unheard(key)]
        for key, car in self._cars.items():
            heard = car.entry.announcement
            who = heard.registration
            end_m = self._junction.routes[who.route].end_m(who.body.length_m)
            if key not in silent and 0 <= heard.position_m < end_m:
                return False, f"the site is not empty: {key[0]} is announcing from the zone"
        for key in silent:
            self._remove(key)
        self._ready_s = 0.0
        names = ", ".join(key[0] for key in silent)
        return True, "the site is taken to be empty" + (f"; forgot {names}" if silent else "")

    @property
    def _ready(self) -> bool:
        return self._uptime_s >= self._ready_s

    def _restore(self, roster: Roster) -> None:
        if roster.site != self._junction.fingerprint:
            raise InputError("the coordinator's memory is of another site")
        self._lineage = roster.origin
        for entry in roster.entries:
            self._cars[_key(entry.announcement.registration)] = _Car(entry, 0.0)
            self._last_turn = max(self._last_turn, entry.turn)
        self._departed[""] = deque(roster.departed)  # a roster does not say from which routes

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
        old = self._remembered
        if old and announcement.stamp_s < old.stamp_s and registration.crossing in old.departed:
            raise MalformedError("too old")

    def _record(self, announcement: Announcement, now_s: float) -> None:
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
        if car is None or self._has_elder_namesake(key):
            self._note_restart(announcement)
        if announcement.phase == Phase.LEFT:
            self._remember_leaving(announcement)
            return
        placed, turn = self._place(announcement, car), self._turn(announcement, car, now_s)
        entry = RosterEntry(announcement, placed, lapsed=False, turn=turn)
        if car is None:
            self._cars[key] = _Car(entry, self._uptime_s)
            self._revision += 1
        else:
            self._revision += entry.outline != car.entry.outline
            car.entry, car.heard_s = entry, self._uptime_s
            if not announcement.from_bridge:
                car.successor = None

    def _turn(self, announcement: Announcement, car: _Car | None, now_s: float) -> int:
        """The right of way in `fail_safe`: claims are numbered as they come, and never lapse.

        Numbers follow the clock, so that they still rise after a restart that lost the memory.
        """
        if not (_claims(announcement) and self._protocol.fail_safe):
            return 0
        if car and car.entry.turn:
            return car.entry.turn
        if not self._ready:
            turn = announcement.turn  # given by an earlier coordinator, if any
        else:
            turn = max(self._last_turn + 1, int(now_s * _TURNS_A_SECOND))
        self._last_turn = max(self._last_turn, turn)
        return turn

    def _place(self, announcement: Announcement, car: _Car | None) -> bool:
        """Whether the announced ticket is in the order."""
        place, key = announcement.place, _key(announcement.registration)
        if announcement.phase == Phase.COMMITTED:
            # Unless told, a node that restarted on a wrong route would wait for its own old entry.
            if self._has_elder_namesake(key) and not self._is_successor(key):
                self._refuse(key, _ID_TAKEN.format(key[0]))
            return True  # a fact, whichever coordinator accepted its proposal
        if car and car.entry.placed and car.entry.announcement.place == place:
            return True
        if self._has_elder_namesake(key):
            self._refuse(key, _ID_TAKEN.format(key[0]))
            return False
        if place.ticket == 0 or (place.epoch, place.version) != (self._epoch, self._version):
            return False
        self._version += 1
        return True

    def _has_elder_namesake(self, key: _Key) -> bool:
        return next((other for other in self._cars if other[0] == key[0]), key) != key

    def _is_successor(self, key: _Key) -> bool:
        return any(car.successor == key for car in self._cars.values())

    def _expire(self) -> None:
        silence_s = self._protocol.silence_s
        for key, car in list(self._cars.items()):
            if car.successor and self._is_silent(key):
                self._hand_down(key, car.successor)
            elif self._silence_s(key) > silence_s and not car.entry.lapsed:
                car.entry = replace(car.entry, placed=False, lapsed=True)
                self._revision += 1
        self._left = {k: v for k, v in self._left.items() if self._uptime_s - v[1] < 2 * silence_s}
        self._refused = {
            k: v for k, v in self._refused.items() if self._uptime_s - v[1] < self._protocol.lease_s
        }

    def _note_restart(self, new: Announcement) -> None:
        """A new node with a known id, where that car could be, may be the same car restarted."""
        for key, old in self._cars.items():
            if key == _key(new.registration):
                break  # only its elders
            if key[0] == new.registration.vehicle_id and self._may_be(old.entry.announcement, new):
                old.successor = _key(new.registration)

    def _may_be(self, was: Announcement, new: Announcement) -> bool:
        """Whether a car that was there could now be here.

        Until it is out of the junction a car is steered along its old route, whatever its new node
        says. Before the zone and on the exit lane, routes that share the lane are the same road.
        """
        before, now = (self._junction.routes[each.registration.route] for each in (was, new))
        length_m = was.registration.body.length_m
        body = new.registration.body
        if (body.length_m, body.width_m) != (length_m, was.registration.body.width_m):
            return False  # its type came with a mission, which the new node has yet to get
        least_m = was.position_m - length_m
        if now.exit_lane == before.exit_lane and new.position_m - length_m > now.exit_m:
            return new.position_m - now.exit_m >= least_m - before.exit_m
        same_road = now is before or (now.lane == before.lane and new.position_m < 0)
        return same_road and new.position_m >= least_m

    def _hand_down(self, key: _Key, successor: _Key) -> None:
        """Replace a restarted car's old entry. It keeps its turn, since others stand waiting."""
        old, heir = self._cars[key].entry, self._cars.get(successor)
        self._remove(key)
        if heir and old.turn and _claims(heir.entry.announcement):
            heir.entry = replace(heir.entry, turn=min(old.turn, heir.entry.turn or old.turn))

    def _is_silent(self, key: _Key) -> bool:
        return self._silence_s(key) > self._protocol.lease_s

    def _is_unheard(self, key: _Key) -> bool:
        """Whether all that is known of a car comes from before the restart."""
        return self._remembered is not None and any(
            entry is self._cars[key].entry for entry in self._remembered.entries
        )

    def _silence_s(self, key: _Key) -> float:
        return self._uptime_s - self._cars[key].heard_s

    def _remove(self, key: _Key) -> None:
        self._remember_leaving(self._cars.pop(key).entry.announcement)
        self._revision += 1

    def _remember_leaving(self, last: Announcement) -> None:
        """So that no late message brings the car back, and no follower waits for it."""
        who, key = last.registration, _key(last.registration)
        departed = self._departed.setdefault(who.route, deque(maxlen=_DEPARTED_A_ROUTE))
        if who.crossing not in departed:
            departed.append(who.crossing)
            if sum(map(len, self._departed.values())) > MAX_CARS:
                self._departed[""].popleft()
        self._left.pop(key, None)
        if len(self._left) >= 4 * MAX_CARS:
            del self._left[next(iter(self._left))]
        self._left[key] = (last.sequence, self._uptime_s)

    def _refuse(self, key: _Key, reason: str) -> None:
        if key in self._refused or len(self._refused) < MAX_CARS:
            self._refused[key] = (reason, self._uptime_s)


def _key(registration: Registration) -> _Key:
    return registration.vehicle_id[:MAX_NAME_LENGTH], registration.boot


def _claims(announcement: Announcement) -> bool:
    return announcement.phase == Phase.COMMITTED or announcement.blocking
