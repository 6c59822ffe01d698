"""Traces from a simulator's true states."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from hrcs_analysis.collect.rows import Rows
from hrcs_analysis.trace import Trace
from hrcs_core.junction import Junction
from hrcs_core.records import SIMULATION_EPOCH_S, Margins, TrueState, Truth
from hrcs_core.settings import Settings

_COLUMNS = (
    *("time_s", "position_m", "speed_mps", "accel_mps2", "force_n", "energy_j"),
    *("x_m", "y_m", "heading_rad", "clock_offset_s", "commanded_force_n"),
)


class TruthLog:
    """Every true state, by vehicle, on the time scale of the arrivals."""

    def __init__(self) -> None:
        self.seen = False
        self.arrived = 0
        self.idle_s = -math.inf  # when the road was last empty, with nobody waiting for it
        self._vehicles: dict[str, tuple[TrueState, Rows]] = {}

    def add(self, truth: Truth) -> None:
        self.seen = True
        for car in truth.vehicles:
            known = self._vehicles.get(car.vehicle)
            if known is None:
                known = self._vehicles[car.vehicle] = (car, Rows(_COLUMNS))
            known[1].add(
                truth.stamp_s - SIMULATION_EPOCH_S,
                car.position_m,
                car.speed_mps,
                car.accel_mps2,
                car.force_n,
                car.energy_j,
                car.x_m,
                car.y_m,
                car.heading_rad,
                car.clock_offset_s + SIMULATION_EPOCH_S,
                car.commanded_force_n,
            )
        self.arrived = max(self.arrived, truth.arrived, len(self._vehicles))
        if not truth.vehicles and not self.waiting:
            self.idle_s = truth.stamp_s - SIMULATION_EPOCH_S

    @property
    def waiting(self) -> int:
        """Vehicles that have arrived, and have not come onto the road."""
        return self.arrived - len(self._vehicles)

    def traces(
        self, settings: Settings, junction: Junction, note: Callable[[str], None]
    ) -> Iterator[Trace]:
        for name, (car, rows) in self._vehicles.items():
            columns, unusable = rows.take(finite=len(_COLUMNS) - 1)
            commands = np.stack((columns["time_s"], columns.pop("commanded_force_n")))
            if np.isnan(commands).any():
                note(f"{name} was commanded a force that is not a number.")
            if unusable:
                note(f"{name}: {unusable} true states are not finite, and were left out.")
            if car.route not in junction.routes:
                note(f"{name} was not judged: the site has no route '{car.route}'.")
            elif not (0 < car.length_m < 1e3 and 0 < car.width_m < 1e3):
                note(f"{name} was not judged: no body is {car.length_m} by {car.width_m} m.")
            elif len(columns["time_s"]):
                model = settings.vehicle_types.get(car.vehicle_type)
                if model is None:
                    note(f"Forces of the unknown type '{car.vehicle_type}' were not judged.")
                yield Trace(
                    name,
                    car.vehicle_id,
                    car.vehicle_type,
                    model,
                    junction.routes[car.route],
                    car.length_m,
                    car.width_m,
                    car.arrival_s - SIMULATION_EPOCH_S,
                    **columns,
                    source="truth",
                    uncertainty=Margins(),
                    commands=commands,
                    priority=car.priority,
                )
