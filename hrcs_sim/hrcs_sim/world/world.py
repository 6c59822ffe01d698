"""Everything physical in a simulation. It knows no transport, and calls no controller."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import SIMULATION_EPOCH_S, Announcement, Inputs, Status, Truth
from hrcs_core.settings import Settings
from hrcs_core.settings.control import NoiseSettings
from hrcs_core.settings.fault_script import COORDINATOR_RESTART, ScriptedFault, parse_fault
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.randomness import identifier
from hrcs_sim.world.car import Car
from hrcs_sim.world.driver import Ahead
from hrcs_sim.world.entry import EntryQueue
from hrcs_sim.world.faults import CUTS_DOWN, CUTS_UP, CarFaults, Fault, drawn_fault
from hrcs_sim.world.fleet import CarSettings, Slots
from hrcs_sim.world.plant import SAME_TIME_S
from hrcs_sim.world.trip import WAKE_S, Trip, plan_trip

_SIGN_OFF_S = 10.0  # at the limit; in `fail_safe` a car is announced for a while past its end
_SETTLING_S = 3.0
_IDLE_SKIP_S = 60.0


class World:
    """The cars of one run, a control period at a time: `sense`, `overhear`, `truth`, `advance`.

    Times are those of the arrivals plus `SIMULATION_EPOCH_S`. Controllers are named `car_1`,
    `car_2` and so on, and each drives one crossing after another; with `max_slots`, a car that
    finds them all busy waits outside. `noise` is what cars really get, where that should differ
    from the bounds that their controllers assume. With `paired`, each car has a controller of its
    own, so that its clock's error does not depend on the order in which earlier cars left.
    """

    def __init__(
        self,
        settings: Settings,
        arrivals: Sequence[Arrival],
        seed: int,
        max_slots: int | None = None,
        noise: NoiseSettings | None = None,
        paired: bool = False,
    ) -> None:
        junction = build_junction(settings)
        self.settings = settings
        self.cars: list[Car] = []  # on the road
        self.finished = 0
        self.held = False  # the site's operator holds the cars, so standing still is no stall
        self._seed, self._paired = seed, paired
        own = CarSettings(settings, len(arrivals))
        self._trips = [
            plan_trip(own.of(n, a.type or settings.vehicle.type), seed, n, a, a.route_in(junction))
            for n, a in enumerate(sorted(arrivals, key=lambda arrival: arrival.time_s), 1)
        ]
        self._listed_s = [trip.arrival_s for trip in self._trips]
        self._asleep = deque(self._trips)
        self._lead_s = max((trip.arrival_s - trip.wake_s for trip in self._trips), default=WAKE_S)
        self._lanes = {route.lane: EntryQueue(settings) for route in junction.routes.values()}
        self._slots = Slots(seed, max_slots, noise)
        self._busy: dict[str, Car] = {}
        self._runs_up = settings.traffic.run_up_m > 0.0
        self._lingers = self._runs_up or settings.protocol.fail_safe
        self._progress_m: dict[str, float] = {}
        first_s = min(SIMULATION_EPOCH_S - WAKE_S, *(t.wake_s for t in self._trips), math.inf)
        self._set_tick(math.floor((first_s - SIMULATION_EPOCH_S) * settings.control.rate_hz))
        self._moved_s = self.now_s
        self._faults: dict[int, list[Fault]] = defaultdict(list)  # of cars yet to come
        self._scripted: list[Fault] = []
        self._restarts: list[Fault] = []  # of the coordinator
        self._epoch: int | None = None
        self._injected: deque[ScriptedFault] = deque()
        if settings.faults.coordinator_restart_s:
            at_s = settings.faults.coordinator_restart_s
            self._injected.append(ScriptedFault(COORDINATOR_RESTART, at_s=at_s))
        for line in settings.faults.script:
            self.inject(line)
        self._take_injected()
        self._wake()
        self._update_coordinator()

    @property
    def stalled(self) -> bool:
        """Cars are left, and none has moved for `traffic.stall_s`."""
        return self.finished < len(self._trips) and self._motionless

    @property
    def done(self) -> bool:
        return self._motionless or (self.finished == len(self._trips) and not self._busy)

    @property
    def cut_up(self) -> set[str]:
        """The controllers whose car can send nothing now."""
        return {name for name, car in self._busy.items() if car.faults.kinds & CUTS_UP}

    @property
    def cut_down(self) -> set[str]:
        """Those that can hear nothing."""
        return {name for name, car in self._busy.items() if car.faults.kinds & CUTS_DOWN}

    @property
    def coordinator_epoch(self) -> int | None:
        """None while the coordinator is down. A new value means that it has started afresh."""
        return self._epoch

    @property
    def unfired(self) -> list[str]:
        """The scripted faults that have not started."""
        return [str(fault.line) for fault in self._scripted if not fault.started]

    def inject(self, line: str) -> None:
        """Add a line of `faults.script` from the next tick on. Any thread may call this."""
        fault = parse_fault(line)
        if fault.car > len(self._trips):
            raise InputError(f"{fault}: the arrivals are numbered 1 to {len(self._trips)}")
        self._injected.append(fault)

    def boot(self, vehicle_id: str) -> int:
        """A controller's boot number. A new value means that its node has started afresh."""
        return identifier(self._seed, "boot", f"{vehicle_id} {self.restarts(vehicle_id)}")

    def restarts(self, vehicle_id: str) -> int:
        slot = self._slots.by_id.get(vehicle_id)
        return slot.restarts if slot else 0

    def settings_of(self, vehicle_id: str) -> Settings:
        """`settings` itself, unless `traffic.car_settings` changes this controller's."""
        return self._slots.by_id[vehicle_id].settings

    def sense(self) -> dict[str, Inputs]:
        """This tick's inputs to each controller that has a car, but for the roster."""
        sensed = ((vehicle_id, car.sense()) for vehicle_id, car in self._busy.items())
        return {vehicle_id: inputs for vehicle_id, inputs in sensed if inputs is not None}

    def overhear(self, announcements: Iterable[Announcement]) -> list[Announcement]:
        """Leave the controllers' announcements with their bridges, and return the bridges' own."""
        for announcement in announcements:
            self._busy[announcement.registration.vehicle_id].overhear(announcement)
        sent = (car.bridge_announcement() for car in self._busy.values() if car.faults.kinds)
        return [announcement for announcement in sent if announcement is not None]

    def truth(self) -> Truth:
        arrived = bisect_right(self._listed_s, self.now_s + SAME_TIME_S)
        return Truth(self.now_s, arrived, tuple(car.true_state() for car in self.cars))

    def advance(self, statuses: Mapping[str, Status]) -> None:
        """Act on the controllers' commands for one control period."""
        for vehicle_id, status in statuses.items():
            if vehicle_id in self._busy:
                self._busy[vehicle_id].hear(status)
        self._retire()
        for car in self._busy.values():
            if car.entered:
                car.actuate(self._ahead_of(car) if self._lingers else None)
        self._set_tick(self._tick + 1)
        self._take_injected()
        for car in self._busy.values():
            car.advance(self.now_s)
        for lane in self._lanes.values():
            if lane.first is not None and (entered := lane.admit(self.now_s)) is not None:
                self.cars.append(entered)
        self._watch_progress()
        self._wake()
        self._update_coordinator()

    @property
    def _motionless(self) -> bool:
        return self.now_s - self._moved_s > self.settings.traffic.stall_s

    def _set_tick(self, tick: int) -> None:
        self._tick = tick
        self.now_s = SIMULATION_EPOCH_S + tick / self.settings.control.rate_hz

    def _take_injected(self) -> None:
        while self._injected:
            line = self._injected.popleft()
            fault = Fault(self.settings.faults, line, self.now_s)
            self._scripted.append(fault)
            if line.kind == COORDINATOR_RESTART:
                self._restarts.append(fault)
            cars = (car for car in self._busy.values() if car.trip.number == line.car)
            next((car.faults.all for car in cars), self._faults[line.car]).append(fault)

    def _update_coordinator(self) -> None:
        if [fault for fault in self._restarts if fault.update(self.now_s)] or self._epoch is None:
            down = any(fault.acting for fault in self._restarts)
            starts = sum(fault.started for fault in self._restarts)
            self._epoch = None if down else identifier(self._seed, "epoch", starts)

    def _ahead_of(self, car: Car) -> Ahead | None:
        """The vehicle that this car's driver keeps its distance from: only outside the zone."""
        position_m, route = car.plant.position_m, car.route
        if position_m < 0.0:
            seen = [
                other.seen_from(position_m)
                for other in self.cars
                if other.route.lane == route.lane
                and other.trip.number < car.trip.number
                and other.tail_m < 0.0
            ]
        elif car.left:
            past_m = position_m - route.exit_m
            seen = [
                other.seen_from(other.route.exit_m + past_m)
                for other in self.cars
                if other.route.exit_lane == route.exit_lane
                and other.plant.position_m - other.route.exit_m > past_m
                and other is not car
            ]
        else:
            return None
        return min(seen, default=None)

    def _retire(self) -> None:
        for vehicle_id, car in list(self._busy.items()):
            if car.entered and not car.left and car.handed_back:
                car.left = True
                self.finished += 1
            if car.left and not car.gone and not self._within_reach(car):
                car.gone = True
                self.cars.remove(car)
                self._progress_m.pop(car.name, None)
            # A node that has just restarted needs a few rosters to find that it must sign off.
            settled = not car.faults.kinds and self.now_s > car.faults.end_s + _SETTLING_S
            if car.gone and car.status and car.status.crossing == 0 and settled:
                del self._busy[vehicle_id]
                self._slots.give_back(car.slot)

    def _within_reach(self, car: Car) -> bool:
        """Whether a follower could touch it, or its controller still thinks that one could."""
        longest_m = self.settings.junction.max_length_m
        reach_m = car.route.end_m(longest_m) + car.vehicle_type.length_m
        listed = self.settings.protocol.fail_safe and car.status and car.status.crossing != 0
        return self._lingers and (car.tail_m < reach_m or bool(listed))

    def _watch_progress(self) -> None:
        """Creeping is no progress, and nor is driving on for ever past the route's end."""
        for car in self.cars:
            length_m = car.vehicle_type.length_m
            last_m = car.route.end_m(length_m) + length_m + _SIGN_OFF_S * car.route.top_speed_mps
            position_m = min(car.plant.position_m, last_m)
            if position_m > self._progress_m.get(car.name, -math.inf) + 0.1 * length_m:
                self._progress_m[car.name] = position_m
                self._moved_s = self.now_s
        due = bisect_right(self._listed_s, self.now_s + SAME_TIME_S)
        if self.held or due == self.finished < len(self._trips):
            self._moved_s = self.now_s  # held, or the road is empty

    def _wake(self) -> None:
        """Queue the cars that are nearly due, and give the first of each lane a controller."""
        asleep, lanes = self._asleep, self._lanes.values()
        if not self._busy and asleep and self.finished + len(asleep) == len(self._trips):
            idle_s = asleep[0].arrival_s - self._lead_s - self.now_s
            if idle_s > _IDLE_SKIP_S:
                # Some of the gap is kept, for the coordinator to see that the site is empty.
                skipped_s = idle_s - 0.5 * _IDLE_SKIP_S
                self._set_tick(self._tick + int(skipped_s * self.settings.control.rate_hz))
                self._moved_s = self.now_s
        while asleep and asleep[0].arrival_s <= self.now_s + self._lead_s + SAME_TIME_S:
            trip = asleep.popleft()
            self._lanes[trip.route.lane].queue.append(trip)
        ready = [lane for lane in lanes if lane.queue and lane.first is None]
        for lane in sorted(ready, key=lambda lane: lane.queue[0].number):
            start = lane.run_up_start(self.now_s) if self._runs_up else None
            if self._runs_up and start is None:
                continue
            lane.first = self._start(lane.queue[0])
            if lane.first is None:
                return
            lane.queue.popleft()
            if start is not None:
                self.cars.append(lane.let_in(*start))

    def _start(self, trip: Trip) -> Car | None:
        slot = self._slots.take(trip.settings, trip.number if self._paired else 0)
        if slot is None:
            return None
        settings, faults = self.settings.faults, self._faults.pop(trip.number, [])
        if drawn := drawn_fault(settings, self._seed, trip.number, trip.route):
            faults.append(Fault(settings, drawn, self.now_s))
        car = Car(trip, self._seed, slot, CarFaults(faults), self.now_s)
        self._busy[slot.vehicle_id] = car
        return car
