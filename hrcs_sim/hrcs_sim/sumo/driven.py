"""Our controllers drive SUMO's cars, so that a simulator written by others looks for collisions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hrcs_core.junction import build_junction
from hrcs_core.records import Status
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.sumo.child import in_child
from hrcs_sim.sumo.network import network_for
from hrcs_sim.world.car import Car
from hrcs_sim.world.world import World

if TYPE_CHECKING:
    from hrcs_sim.sumo.session import Session

_UNCONTROLLED_SHARE = 0.6  # of the speed limit


class SumoWorld(World):
    """A world whose positions and speeds are SUMO's.

    Our plant still turns commands into an acceleration, with lag and disturbance. SUMO moves the
    car by it, and the sensors and the audit read the result. A car that SUMO's network does not
    reach, before its entry lane or after its exit lane, moves by our plant alone.
    """

    def __init__(
        self, settings: Settings, arrivals: Sequence[Arrival], seed: int, session: Session
    ) -> None:
        super().__init__(settings, arrivals, seed)
        self.seen: set[str] = set()
        self.max_path_gap_m = 0.0  # between SUMO's front bumper and ours, in the plane
        self.max_speed_gap_mps = 0.0  # between the speed asked of SUMO and the one it gave
        self._session = session
        self._inside: dict[str, Car] = {}

    def advance(self, statuses: Mapping[str, Status]) -> None:
        session = self._session
        before_mps = {name: car.plant.speed_mps for name, car in self._inside.items()}
        super().advance(statuses)
        for name, car in list(self._inside.items()):
            if car.left:
                session.remove(name)
                del self._inside[name]
            else:
                session.accelerate(name, (car.plant.speed_mps - before_mps[name]) / session.step_s)
        for car in self.cars:
            position_m, route = car.plant.position_m, car.route.name
            if car.name not in self.seen and position_m >= session.ways[route].start_m:
                speed = str(car.plant.speed_mps)
                session.add(car.name, route, car.type_name, "now", position_m, speed)
                session.take_over(car.name)
                self.seen.add(car.name)
                self._inside[car.name] = car
        for name in session.step()[1]:
            self._inside.pop(name, None)
        for name, car in self._inside.items():
            asked_mps = car.plant.speed_mps
            car.plant.position_m, car.plant.speed_mps = session.state(name)
            gap_mps = abs(car.plant.speed_mps - asked_mps)
            self.max_speed_gap_mps = max(self.max_speed_gap_mps, gap_mps)
            gap_m = math.dist(session.bumper(name), car.route.point(car.plant.position_m)[:2])
            self.max_path_gap_m = max(self.max_path_gap_m, gap_m)


def run_driven(
    settings: Settings, arrivals: Sequence[Arrival], seed: int, network_xml: str = ""
) -> dict[str, Any]:
    """Our audit's summary of SUMO's states, and the collisions that SUMO reports.

    `network_xml` is the network that the junction was imported from. Without it, one is built.
    """
    return in_child(_driven, settings, arrivals, seed, network_xml)


def run_uncontrolled(
    settings: Settings, arrivals: Sequence[Arrival], network_xml: str = ""
) -> dict[str, Any]:
    """The control for `run_driven`: the same SUMO, and cars that keep one speed and never yield."""
    return in_child(_uncontrolled, settings, arrivals, network_xml)


def _open(folder: Path, settings: Settings, network_xml: str) -> Session:
    from hrcs_sim.sumo.session import Session

    junction = build_junction(settings)
    # A junction of type `unregulated` would check nothing.
    network, ways = network_for(folder, junction, network_xml, "priority")
    options = ("--step-method.ballistic", "--insertion-checks", "none")
    step_s = 1.0 / settings.control.rate_hz
    return Session(network, ways, settings, step_s, *options)


def _collisions(session: Session) -> dict[str, Any]:
    return {
        "collisions": len(session.collisions),
        "junction_collisions": list(session.collisions.values()).count("junction"),
        "colliding": sorted(sorted(pair) for pair in session.collisions),
    }


def _driven(
    folder: Path, settings: Settings, arrivals: Sequence[Arrival], seed: int, network_xml: str
) -> dict[str, Any]:
    from hrcs_sim.running.simulation import simulate

    with closing(_open(folder, settings, network_xml)) as session:
        world = SumoWorld(settings, arrivals, seed, session)
        summary = simulate(settings, arrivals, seed, world=world).summary
    seen = {
        "seen_by_sumo": len(world.seen),
        "max_path_gap_m": world.max_path_gap_m,
        "max_speed_gap_mps": world.max_speed_gap_mps,
    }
    return summary | seen | _collisions(session)


def _uncontrolled(
    folder: Path, settings: Settings, arrivals: Sequence[Arrival], network_xml: str
) -> dict[str, Any]:
    junction = build_junction(settings)
    entry_limits = (float(each.speed_limit(0.0, 0.0)) for each in junction.routes.values())
    speed_mps = _UNCONTROLLED_SHARE * min(entry_limits)
    spacing_s = settings.rules.headway_s + junction.max_length_m / speed_mps
    free_s: dict[str, float] = {}
    with closing(_open(folder, settings, network_xml)) as session:
        for number, arrival in enumerate(arrivals, 1):
            route = arrival.route_in(junction)
            # Cars of one lane are kept apart, so that every collision is the junction's.
            time_s = max(arrival.time_s, free_s.get(route.lane, 0.0))
            free_s[route.lane] = time_s + spacing_s
            type_name = arrival.type or settings.vehicle.type
            session.add(f"v{number}", route.name, type_name, f"{time_s:.3f}", 0.0, str(speed_mps))
            session.take_over(f"v{number}")
        moving: set[str] = set()
        finished = 0
        while finished < len(arrivals):
            for name in moving:
                session.accelerate(name, 0.0)
            entered, left = session.step()
            moving = moving.union(entered).difference(left)
            finished += len(left)
    counts = {"vehicles": len(arrivals), "finished": finished, "seen_by_sumo": finished}
    return counts | _collisions(session)
