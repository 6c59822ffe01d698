"""SUMO's own drivers and junction controls, on our junction and arrivals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from hrcs_analysis.cars import free_time_s
from hrcs_core.junction import Route, build_junction
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.sumo.child import in_child
from hrcs_sim.sumo.network import network_for

if TYPE_CHECKING:
    from hrcs_sim.sumo.session import Session

# SUMO's junction type, and whether drivers brake fully as a routine, which saves them time.
CONTROLS = {
    "actuated signal": ("traffic_light", False),
    "priority road": ("priority", False),
    "priority road, hard braking": ("priority", True),
    "all-way stop, hard braking": ("allway_stop", True),
}
STEP_S = 0.1
_STANDING, _MOVING = 1 / 150, 1 / 30  # of the speed limit, as the audit counts stops
_GRIDLOCK_S = 600.0


@dataclass
class Trip:
    """One car's account, from its entry until its tail leaves the junction."""

    route: Route
    vehicle: VehicleType
    listed_s: float
    time_s: float
    position_m: float
    speed_mps: float
    energy_j: float = 0.0
    net_energy_j: float = 0.0
    stops: int = 0
    standing: bool = False
    delay_s: float | None = None

    def extend(self, time_s: float, position_m: float, speed_mps: float) -> None:
        vehicle = self.vehicle
        end_m = self.route.exit_m + vehicle.length_m
        if position_m >= end_m:
            share = (end_m - self.position_m) / (position_m - self.position_m)
            time_s = self.time_s + share * (time_s - self.time_s)
            speed_mps = self.speed_mps + share * (speed_mps - self.speed_mps)
            position_m = end_m
            self.delay_s = time_s - self.listed_s - free_time_s(self.route, vehicle.length_m)
        mean_speed_mps = 0.5 * (self.speed_mps + speed_mps)
        gain_mps = speed_mps - self.speed_mps
        accel_mps2 = gain_mps / (time_s - self.time_s) + GRAVITY_MPS2 * self.route.grade
        force_n = vehicle.mass_kg * accel_mps2 + vehicle.resistance_n(mean_speed_mps)
        motor_n = max(force_n, -vehicle.max_regen_force_n)
        battery_n = (vehicle.battery_b2 * motor_n + vehicle.battery_b1) * motor_n
        # At the mean speed, so that work and kinetic energy agree whatever SUMO's integrator.
        drawn_j = (battery_n + vehicle.battery_b0) * mean_speed_mps * (time_s - self.time_s)
        self.energy_j += drawn_j
        self.net_energy_j += drawn_j - vehicle.mass_kg * mean_speed_mps * gain_mps
        threshold = _MOVING if self.standing else _STANDING
        standing = speed_mps < threshold * self.route.top_speed_mps
        self.stops += standing and not self.standing
        self.standing = standing
        self.time_s, self.position_m, self.speed_mps = time_s, position_m, speed_mps


def run_baseline(
    settings: Settings, arrivals: Sequence[Arrival], control: str, network_xml: str = ""
) -> dict[str, Any]:
    """The keys of `summary.json` that apply, and SUMO's count of collisions.

    With `network_xml`, the network that the site was imported from runs under its own control.
    """
    return in_child(_run, settings, arrivals, control, network_xml)


def _run(
    folder: Path, settings: Settings, arrivals: Sequence[Arrival], control: str, network_xml: str
) -> dict[str, Any]:
    from hrcs_sim.sumo.session import Session

    junction = build_junction(settings)
    kind, hard_braking = ("", False) if network_xml else CONTROLS[control]
    busiest = Counter(arrival.approach for arrival in arrivals).most_common(1)[0][0]
    network, ways = network_for(folder, junction, network_xml, kind, busiest)
    session = Session(
        network,
        ways,
        settings,
        STEP_S,
        "--extrapolate-departpos",  # else each car would lose half a step at the entry
        routine_brake_mps2=None if hard_braking else settings.planner.comfort_brake_mps2,
    )
    with closing(session):
        trips = _drive(session, settings, sorted(arrivals, key=lambda each: each.time_s))
    summary: dict[str, Any] = {
        "vehicles": len(arrivals),
        "finished": len(trips),
        "collisions": len(session.collisions),
    }
    if trips:
        delays_s = [trip.delay_s for trip in trips if trip.delay_s is not None]
        summary |= {
            "mean_delay_s": fmean(delays_s),
            "max_delay_s": max(delays_s),
            "mean_energy_kj": fmean(trip.energy_j for trip in trips) / 1e3,
            "mean_net_energy_kj": fmean(trip.net_energy_j for trip in trips) / 1e3,
            "stops_per_vehicle": fmean(trip.stops for trip in trips),
        }
    return summary


def _drive(session: Session, settings: Settings, arrivals: Sequence[Arrival]) -> list[Trip]:
    """The finished trips. It ends early only in a gridlock."""
    junction = build_junction(settings)
    for number, arrival in enumerate(arrivals):
        route = arrival.route_in(junction)
        type_name = arrival.type or settings.vehicle.type
        speed = "max"
        if arrival.speed_mps is not None:
            speed = str(min(arrival.speed_mps, float(route.speed_limit(0.0, 0.0))))
        # Where SUMO's lanes begin inside the zone, the car has driven up to them at the limits.
        start_m = max(session.ways[route.name].start_m, 0.0)
        limits = route.speed_limit(np.linspace(0.0, start_m, 100), 0.0)
        time_s = arrival.time_s + start_m * float(np.mean(1 / limits))
        session.add(str(number), route.name, type_name, f"{time_s:.3f}", 0.0, speed)
    active: dict[str, Trip] = {}
    finished: list[Trip] = []
    progress_s = now_s = 0.0
    while len(finished) < len(arrivals) and now_s < progress_s + _GRIDLOCK_S:
        entered, gone = session.step()
        now_s = session.now_s
        if not active:
            progress_s = now_s
        for name, trip in list(active.items()):
            if name in gone:  # SUMO's road ends before the tail is out, so it keeps its speed
                speed_mps, rest_m = (
                    max(trip.speed_mps, 1.0),
                    trip.route.end_m(trip.vehicle.length_m),
                )
                trip.extend(trip.time_s + (rest_m - trip.position_m) / speed_mps, rest_m, speed_mps)
            else:
                trip.extend(now_s, *session.state(name))
            if trip.delay_s is not None:
                finished.append(active.pop(name))
                progress_s = now_s
        for name in entered:
            arrival = arrivals[int(name)]
            vehicle = settings.vehicle_types[arrival.type or settings.vehicle.type]
            route = arrival.route_in(junction)
            active[name] = Trip(route, vehicle, arrival.time_s, now_s, *session.state(name))
    return finished
