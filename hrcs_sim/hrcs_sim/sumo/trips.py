"""SUMO's drivers take our arrivals, and are measured as our cars are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from hrcs_analysis.cars import free_time_s
from hrcs_core.junction import Route, build_junction
from hrcs_core.records import Floats
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_sim.demand.arrivals import Arrival

if TYPE_CHECKING:
    from hrcs_sim.sumo.session import Session

_STANDING, _MOVING = 1 / 150, 1 / 30  # of the speed limit, as the audit counts stops
_GRIDLOCK_S = 600.0
_REVIEW_STEPS = 100


@dataclass
class Trip:
    """One car's motion, from its entry until its tail leaves the junction."""

    route: Route
    vehicle: VehicleType
    listed_s: float
    samples: list[tuple[float, float, float]] = field(default_factory=list)  # s, m, m/s
    exit_s: float = math.inf

    def __post_init__(self) -> None:
        self.clear_m = self.route.exit_m + self.vehicle.length_m
        self.due_s = self.listed_s + free_time_s(self.route, self.vehicle.length_m)

    def finish(self) -> None:
        """Move the last sample, which is beyond the end, back onto it."""
        before, after = np.array(self.samples[-2:])
        share = (self.clear_m - before[1]) / (after[1] - before[1])
        self.exit_s, _, speed_mps = (before + share * (after - before)).tolist()
        self.samples[-1] = self.exit_s, self.clear_m, speed_mps

    def account(self) -> tuple[float, float, int, Floats]:
        """Battery energy and net energy in J, stops, and the deceleration in each step."""
        car = self.vehicle
        time_s, _, speed_mps = np.array(self.samples).T
        step_s, mean_mps = np.diff(time_s), (speed_mps[1:] + speed_mps[:-1]) / 2
        accel_mps2 = np.diff(speed_mps) / np.maximum(step_s, 1e-9)
        resistance_n = np.array([car.resistance_n(speed) for speed in mean_mps.tolist()])
        force_n = car.mass_kg * (accel_mps2 + GRAVITY_MPS2 * self.route.grade) + resistance_n
        motor_n = np.maximum(force_n, -car.max_regen_force_n)
        battery_n = (car.battery_b2 * motor_n + car.battery_b1) * motor_n + car.battery_b0
        # At the mean speed, so that work and kinetic energy agree whatever SUMO's integrator.
        energy_j = float(battery_n.dot(mean_mps * step_s))
        gained_j = car.mass_kg * (speed_mps[-1] ** 2 - speed_mps[0] ** 2) / 2
        shares = speed_mps[1:] / self.route.top_speed_mps
        standing = (shares < _STANDING)[(shares < _STANDING) | (shares >= _MOVING)]
        stops = int((np.diff(standing.astype(np.int8), prepend=0) > 0).sum())
        return energy_j, energy_j - gained_j, stops, np.maximum(-accel_mps2, 0.0)


def drive(
    session: Session,
    settings: Settings,
    arrivals: Sequence[Arrival],
    our_limits: bool,
    to_beat_s: float | None = None,
) -> list[Trip]:
    """The finished trips. It ends early in a gridlock.

    With `to_beat_s` it also ends at a collision, or once the delays add up to more than that.

    SUMO's drivers speed up when their front leaves a curve. With `our_limits` they wait for the
    tail, as our cars must, and as the time from which delay counts does.
    """
    trips = _list(session, settings, arrivals)
    active: dict[str, Trip] = {}
    finished: list[Trip] = []
    limits_mps: dict[str, float] = {}
    progress_s = now_s = 0.0
    steps = 0
    while len(finished) < len(trips) and now_s < progress_s + _GRIDLOCK_S:
        entered, gone = session.step()
        now_s, steps = session.now_s, steps + 1
        if not active:
            progress_s = now_s
        active |= {name: trips[int(name)] for name in entered}
        for name, trip in list(active.items()):
            if name in gone:  # SUMO's road ends before the tail is out, so it keeps its speed
                time_s, last_m, speed_mps = trip.samples[-1]
                position_m, speed_mps = trip.clear_m + 1.0, max(speed_mps, 1.0)
                time_s += (position_m - last_m) / speed_mps
            else:
                time_s, (position_m, speed_mps) = now_s, session.state(name)
            trip.samples.append((time_s, position_m, speed_mps))
            if position_m < trip.route.entry_m:
                continue
            if position_m >= trip.clear_m:
                trip.finish()
                finished.append(active.pop(name))
                progress_s = now_s
            if our_limits and trip.route.curves and name not in gone:
                limit_mps = float(trip.route.speed_limit(position_m, trip.vehicle.length_m))
                limit_mps = limit_mps if name in active else trip.route.top_speed_mps
                if limits_mps.get(name) != limit_mps:
                    limits_mps[name] = limit_mps
                    session.limit(name, limit_mps)
        review = steps % _REVIEW_STEPS == 0
        if (
            review
            and to_beat_s is not None
            and (session.collisions or _lost_s(trips, now_s) > to_beat_s)
        ):
            break
    return finished


def _lost_s(trips: Sequence[Trip], now_s: float) -> float:
    return sum(max(min(trip.exit_s, now_s) - trip.due_s, 0.0) for trip in trips)


def _list(session: Session, settings: Settings, arrivals: Sequence[Arrival]) -> list[Trip]:
    """Give SUMO the arrivals, each named by its place in the list returned."""
    junction, trips = build_junction(settings), []
    for number, arrival in enumerate(sorted(arrivals, key=lambda each: each.time_s)):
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
        trips.append(Trip(route, settings.vehicle_types[type_name], arrival.time_s))
    return trips


def summarise(trips: Sequence[Trip]) -> dict[str, Any]:
    """The keys of `summary.json` that apply, and when each car left the junction."""
    if not trips:
        return {}
    delays_s = [trip.exit_s - trip.due_s for trip in trips]
    energy_j, net_energy_j, stops, decels = zip(*(trip.account() for trip in trips), strict=True)
    decel_mps2 = np.concatenate(decels)
    return {
        "mean_delay_s": fmean(delays_s),
        "max_delay_s": max(delays_s),
        "mean_energy_kj": fmean(energy_j) / 1e3,
        "mean_net_energy_kj": fmean(net_energy_j) / 1e3,
        "stops_per_vehicle": fmean(stops),
        "p99_decel_mps2": float(np.percentile(decel_mps2, 99)),
        "peak_decel_mps2": float(decel_mps2.max()),
        "exits_s": [trip.exit_s for trip in trips],
    }
