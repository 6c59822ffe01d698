"""One running SUMO simulation. Only a child process may import this: see `child`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import libsumo

from hrcs_core.settings import Settings
from hrcs_sim.sumo.network import Element, write_xml
from hrcs_sim.sumo.ways import Way

_OBEY_NO_RULE = 32  # SUMO's speed mode: no safe gap, no limits, no right of way
_CHANGE_NO_LANE = 0


class Session:
    """Cars on named routes, with positions along our routes, and the collisions that SUMO sees."""

    def __init__(
        self,
        network: Path,
        ways: Mapping[str, Way],
        settings: Settings,
        step_s: float,
        *options: str,
        routine_brake_mps2: float | None = None,
    ) -> None:
        self.ways = ways
        self.step_s = step_s
        self.collisions: dict[frozenset[str], str] = {}  # SUMO's kind of collision, by pair
        self._zero_m: dict[str, float] = {}
        routes: list[Element] = [
            ("route", {"id": name, "edges": " ".join(way.edges)}, ()) for name, way in ways.items()
        ]
        types = [_vehicle_type(settings, n, routine_brake_mps2) for n in settings.vehicle_types]
        demand = write_xml(network.with_name("demand.xml"), "routes", types + routes)
        libsumo.start(
            [
                *("sumo", "--net-file", str(network), "--route-files", str(demand)),
                *("--step-length", str(step_s), "--time-to-teleport", "-1"),
                *("--collision.check-junctions", "--collision.action", "warn"),
                *("--collision.mingap-factor", "0", "--no-step-log", "--no-warnings"),
                *("--xml-validation", "never", "--xml-validation.net", "never", *options),
            ]
        )

    def close(self) -> None:
        libsumo.close()

    def add(
        self, name: str, route: str, type_name: str, when: str, position_m: float, speed: str
    ) -> None:
        """List a car. `when` and `speed` are SUMO's `depart` and `departSpeed`."""
        way = self.ways[route]
        libsumo.vehicle.add(
            name,
            route,
            type_name,
            depart=when,
            departLane=str(way.entry_lane),
            departPos=str(max(0.0, position_m - way.start_m)),
            departSpeed=speed,
            arrivalLane=str(way.exit_lane),
        )
        libsumo.vehicle.setLaneChangeMode(name, _CHANGE_NO_LANE)
        self._zero_m[name] = way.start_m

    def take_over(self, name: str) -> None:
        """From now on SUMO's driver does nothing to keep this car safe."""
        libsumo.vehicle.setSpeedMode(name, _OBEY_NO_RULE)

    def accelerate(self, name: str, accel_mps2: float) -> None:
        libsumo.vehicle.setAcceleration(name, accel_mps2, self.step_s)

    def limit(self, name: str, speed_mps: float) -> None:
        libsumo.vehicle.setMaxSpeed(name, speed_mps)

    def remove(self, name: str) -> None:
        libsumo.vehicle.remove(name)

    def step(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Advance one step. Returns the cars that entered, and those that reached SUMO's end."""
        libsumo.simulationStep()
        for crash in libsumo.simulation.getCollisions():
            self.collisions.setdefault(frozenset((crash.collider, crash.victim)), crash.type)
        entered = libsumo.simulation.getDepartedIDList()
        for name in entered:
            driven_m = libsumo.vehicle.getDistance(name)
            self._zero_m[name] += libsumo.vehicle.getLanePosition(name) - driven_m
        return entered, libsumo.simulation.getArrivedIDList()

    @property
    def now_s(self) -> float:
        """The time of the state that the last step left. SUMO's clock is already one step on."""
        return float(libsumo.simulation.getTime()) - self.step_s

    def state(self, name: str) -> tuple[float, float]:
        """The front bumper's position along our route, and the speed."""
        vehicle = libsumo.vehicle
        return self._zero_m[name] + vehicle.getDistance(name), vehicle.getSpeed(name)

    def bumper(self, name: str) -> tuple[float, float]:
        """Where SUMO has the front bumper, in its own coordinates."""
        x_m, y_m = libsumo.vehicle.getPosition(name)
        return x_m, y_m


def _vehicle_type(settings: Settings, name: str, routine_brake_mps2: float | None) -> Element:
    """An ideal driver, with our vehicle's size and limits and our rules' gaps."""
    vehicle = settings.vehicle_types[name]
    attributes = {
        "id": name,
        "length": vehicle.length_m,
        "width": vehicle.width_m,
        "accel": vehicle.max_drive_force_n / vehicle.mass_kg,
        "decel": min(routine_brake_mps2 or vehicle.max_brake_mps2, vehicle.max_brake_mps2),
        "emergencyDecel": vehicle.max_brake_mps2,
        "tau": settings.rules.headway_s,
        "minGap": settings.rules.standstill_gap_m,
        "maxSpeed": settings.junction.speed_limit_mps,
        "vClass": "ignoring",  # a site opens its bus lanes to any vehicle that is sent there
        "sigma": 0.0,
        "speedDev": 0.0,
    }
    return "vType", attributes, ()
