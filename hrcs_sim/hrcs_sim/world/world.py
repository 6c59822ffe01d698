"""Everything physical in a simulation. It knows no transport, and calls no controller."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hrcs_core.junction import build_junction
from hrcs_core.records import SIMULATION_EPOCH_S, Inputs, Status, Truth
from hrcs_core.settings import Settings
from hrcs_core.settings.control import NoiseSettings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.randomness import identifier
from hrcs_sim.world.car import Car, Slot
from hrcs_sim.world.entry import EntryLane
from hrcs_sim.world.plant import SAME_TIME_S
from hrcs_sim.world.sensors import clock_offset_s
from hrcs_vehicle.safety.drivability import limits_for

WAKE_S = 2.0  # a car's controller is enabled this long before its listed time
_IDLE_SKIP_S = 60.0


class World:
    """The cars of one run, a control period at a time: `sense`, `truth`, then `advance`.

    Times are those of the arrivals plus `SIMULATION_EPOCH_S`. Controllers are named `car_1`,
    `car_2` and so on, and each drives one crossing after another; with `max_slots`, a car that
    finds them all busy waits outside. `noise` is what cars really get, where that should differ
    from the bounds that their controllers assume.
    """

    def __init__(
        self,
        settings: Settings,
        arrivals: Sequence[Arrival],
        seed: int,
        max_slots: int | None = None,
        noise: NoiseSettings | None = None,
    ) -> None:
        junction = build_junction(settings)
        self.settings = settings
        self._real = settings if noise is None else replace(settings, noise=noise)
        self.cars: list[Car] = []  # in the zone
        self.finished = 0
        self._seed = seed
        self._arrivals = sorted(arrivals, key=lambda arrival: arrival.time_s)
        self._listed_s = [arrival.time_s + SIMULATION_EPOCH_S for arrival in self._arrivals]
        self._routes = [arrival.route_in(junction) for arrival in self._arrivals]
        self._cruise_speed_mps = {
            name: limits_for(settings, name).cruise_speed_mps
            for name in sorted({arrival.type or settings.vehicle.type for arrival in arrivals})
        }
        self._lanes = {route.lane: EntryLane(self._real) for route in junction.routes.values()}
        self._max_slots = math.inf if max_slots is None else max_slots
        self._slots: dict[str, Slot] = {}
        self._free: deque[Slot] = deque()
        self._busy: dict[str, Car] = {}
        self._woken = 0
        self._progress_m: dict[str, float] = {}
        self._set_tick(-math.ceil(WAKE_S * settings.control.rate_hz))
        self._moved_s = self.now_s
        self._wake()

    @property
    def stalled(self) -> bool:
        """Cars are left, and none has moved for `traffic.stall_s`."""
        return self.finished < len(self._arrivals) and self._motionless

    @property
    def done(self) -> bool:
        return self._motionless or (self.finished == len(self._arrivals) and not self._busy)

    @property
    def silenced(self) -> set[str]:
        """The controllers whose radio is dead now."""
        return {
            vehicle_id
            for vehicle_id, car in self._busy.items()
            if car.fault.acting and car.fault.kind == "radio_silence"
        }

    @property
    def coordinator_epoch(self) -> int | None:
        """None while the coordinator is down. A new value means that it has started afresh."""
        faults = self.settings.faults
        down_s = self.now_s - SIMULATION_EPOCH_S - faults.coordinator_restart_s
        if faults.coordinator_restart_s == 0.0 or down_s < 0.0:
            return identifier(self._seed, "epoch", 0)
        return None if down_s < faults.coordinator_down_s else identifier(self._seed, "epoch", 1)

    def boot(self, vehicle_id: str) -> int:
        """A controller's boot number. A new value means that its node has started afresh."""
        return identifier(self._seed, "boot", f"{vehicle_id} {self.restarts(vehicle_id)}")

    def restarts(self, vehicle_id: str) -> int:
        slot = self._slots.get(vehicle_id)
        return slot.restarts if slot else 0

    def sense(self) -> dict[str, Inputs]:
        """This tick's inputs to each controller that has a car, but for the roster."""
        sensed = ((vehicle_id, car.sense()) for vehicle_id, car in self._busy.items())
        return {vehicle_id: inputs for vehicle_id, inputs in sensed if inputs is not None}

    def truth(self) -> Truth:
        arrived = bisect_right(self._listed_s, self.now_s + SAME_TIME_S)
        return Truth(self.now_s, arrived, tuple(car.true_state() for car in self.cars))

    def advance(self, statuses: Mapping[str, Status]) -> None:
        """Act on the controllers' commands for one control period."""
        for vehicle_id, status in statuses.items():
            if vehicle_id in self._busy:
                self._busy[vehicle_id].hear(status)
        self._retire()
        self._set_tick(self._tick + 1)
        for car in self._busy.values():
            car.advance(self.now_s)
        for lane in self._lanes.values():
            if lane.first is not None:
                entered = lane.admit(self.now_s, self._cruise_speed_mps[lane.first.type_name])
                if entered is not None:
                    self.cars.append(entered)
        self._watch_progress()
        self._wake()

    @property
    def _motionless(self) -> bool:
        return self.now_s - self._moved_s > self.settings.traffic.stall_s

    def _set_tick(self, tick: int) -> None:
        self._tick = tick
        self.now_s = SIMULATION_EPOCH_S + tick / self.settings.control.rate_hz

    def _retire(self) -> None:
        for vehicle_id, car in list(self._busy.items()):
            if car.entered and not car.left and car.handed_back:
                car.left = True
                self.cars.remove(car)
                self._progress_m.pop(car.name, None)
                self.finished += 1
            if car.left and car.status and car.status.crossing == 0 and not car.fault.acting:
                del self._busy[vehicle_id]
                self._free.append(car.slot)

    def _watch_progress(self) -> None:
        """Creeping is no progress, and nor is driving on for ever past the route's end."""
        for car in self.cars:
            length_m = car.vehicle_type.length_m
            position_m = min(car.plant.position_m, car.route.end_m(length_m) + length_m)
            if position_m > self._progress_m.get(car.name, -math.inf) + 0.1 * length_m:
                self._progress_m[car.name] = position_m
                self._moved_s = self.now_s
        due = bisect_right(self._listed_s, self.now_s + SAME_TIME_S)
        if due == self.finished < len(self._arrivals):
            self._moved_s = self.now_s  # the road is empty

    def _wake(self) -> None:
        """Queue the cars that are nearly due, and give the first of each lane a controller."""
        listed_s = self._listed_s
        if not self._busy and self.finished == self._woken < len(listed_s):
            idle_s = listed_s[self._woken] - WAKE_S - self.now_s
            if idle_s > _IDLE_SKIP_S:
                # Some of the gap is kept, for the coordinator to see that the site is empty.
                skipped_s = idle_s - 0.5 * _IDLE_SKIP_S
                self._set_tick(self._tick + int(skipped_s * self.settings.control.rate_hz))
                self._moved_s = self.now_s
        near = bisect_right(listed_s, self.now_s + WAKE_S + SAME_TIME_S)
        for index in range(self._woken, near):
            self._lanes[self._routes[index].lane].queue.append(index)
        self._woken = near
        ready = [lane for lane in self._lanes.values() if lane.queue and lane.first is None]
        for lane in sorted(ready, key=lambda lane: lane.queue[0]):
            slot = self._take_slot()
            if slot is None:
                return
            index = lane.queue.popleft()
            arrival, route = self._arrivals[index], self._routes[index]
            car = Car(self._real, self._seed, index + 1, arrival, route, slot, self.now_s)
            lane.first = self._busy[slot.vehicle_id] = car

    def _take_slot(self) -> Slot | None:
        if self._free:
            return self._free.popleft()
        if len(self._slots) >= self._max_slots:
            return None
        vehicle_id = f"car_{len(self._slots) + 1}"
        slot = Slot(vehicle_id, clock_offset_s(self._real, self._seed, vehicle_id))
        self._slots[vehicle_id] = slot
        return slot
