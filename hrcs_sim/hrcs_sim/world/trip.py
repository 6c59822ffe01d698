"""What is settled about an arrival before it appears: its route, its settings and its run-up."""

from __future__ import annotations

from dataclasses import dataclass

from hrcs_core.junction import Route
from hrcs_core.records import SIMULATION_EPOCH_S
from hrcs_core.settings import Settings, VehicleType
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.randomness import stream

WAKE_S = 2.0  # with no run-up, a car's controller is enabled this long before its listed time
_DRIFT_S = 1.5  # a disturbance moves a driver's speed by up to this times itself
_EARLIEST_S = 0.1 * SIMULATION_EPOCH_S  # no clock may come near 0


@dataclass(frozen=True, slots=True)
class Trip:
    number: int  # counted from 1, in the order of listed times
    route: Route
    type_name: str
    settings: Settings
    arrival_s: float
    wanted_speed_mps: float
    priority: int
    wake_s: float  # when it is due to get a controller

    @property
    def vehicle_type(self) -> VehicleType:
        return self.settings.vehicle_types[self.type_name]


def uniform_entry_mps(seed: int, number: int, slowest_mps: float, top_mps: float) -> float:
    return slowest_mps + (top_mps - slowest_mps) * stream(seed, "entry", number).random()


def plan_trip(settings: Settings, seed: int, number: int, arrival: Arrival, route: Route) -> Trip:
    arrival_s = arrival.time_s + SIMULATION_EPOCH_S
    speed_mps = top_mps = route.top_speed_mps
    slowest_mps = min(settings.planner.min_speed_mps, top_mps)
    if arrival.speed_mps is not None:
        speed_mps = min(arrival.speed_mps, top_mps)
    elif settings.traffic.entry_speed == "uniform":
        speed_mps = uniform_entry_mps(seed, number, slowest_mps, top_mps)
    wake_s = arrival_s - WAKE_S
    type_name = arrival.type or settings.vehicle.type
    if settings.traffic.run_up_m > 0.0:
        limit_mps = float(route.speed_limit(0.0, settings.vehicle_types[type_name].length_m))
        lawful_mps = limit_mps - _DRIFT_S * settings.noise.disturbance_mps2
        speed_mps = max(min(speed_mps, lawful_mps), slowest_mps)
        wake_s = max(arrival_s - settings.traffic.run_up_m / speed_mps, _EARLIEST_S)
    priority = arrival.priority or settings.vehicle.priority
    return Trip(number, route, type_name, settings, arrival_s, speed_mps, priority, wake_s)
