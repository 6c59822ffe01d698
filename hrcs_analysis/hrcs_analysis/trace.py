"""One vehicle's motion through one crossing."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hrcs_core.junction import Route
from hrcs_core.records import Floats, Margins
from hrcs_core.settings.vehicles import VehicleType

Source = Literal["truth", "odometry", "announcements"]

_SAMPLES = (
    *("time_s", "position_m", "speed_mps", "accel_mps2", "force_n", "energy_j"),
    *("x_m", "y_m", "heading_rad", "clock_offset_s"),
)


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples at rising times, taken as straight lines in between. NaN stands for "not known"."""

    vehicle: str  # unique to this crossing
    vehicle_id: str  # the controller that drove it
    type_name: str
    model: VehicleType | None  # None if no settings describe its type
    route: Route
    length_m: float
    width_m: float
    arrival_s: float
    time_s: Floats
    position_m: Floats
    speed_mps: Floats
    accel_mps2: Floats
    force_n: Floats
    energy_j: Floats
    x_m: Floats  # the body's centre, in the map frame
    y_m: Floats
    heading_rad: Floats
    clock_offset_s: Floats  # the car's clock less `time_s`, a simulation's epoch included
    source: Source = "truth"
    uncertainty: Margins = Margins()
    # Two rows: times in any order, and the wheel force that was asked for then, before any limit.
    commands: Floats = field(default_factory=lambda: np.empty((2, 0)))
    priority: int = 0  # 0 is ordinary

    @cached_property
    def in_zone(self) -> Trace | None:
        """The part from the zone's entry to the route's end; None if it never entered the zone."""
        first, last = self.reached_m.searchsorted((0.0, self.route.end_m(self.length_m))).tolist()
        if first == len(self.time_s):
            return None
        if first == 0 and last + 1 >= len(self.time_s):
            return self
        samples: dict[str, Any] = {name: getattr(self, name)[first : last + 1] for name in _SAMPLES}
        inside = (self.commands[0] >= samples["time_s"][0]) & (
            self.commands[0] <= samples["time_s"][-1]
        )
        return replace(self, **samples, commands=self.commands[:, inside])

    @property
    def clear_m(self) -> float:
        """Where the front bumper is when the tail leaves the junction."""
        return self.route.exit_m + self.length_m

    @cached_property
    def reached_m(self) -> Floats:
        """The furthest position so far. Unlike a measured position, it never falls."""
        furthest = np.maximum.accumulate(self.position_m)
        return self.position_m if np.array_equal(furthest, self.position_m) else furthest

    def time_at(self, position_m: ArrayLike, leaving: bool = False) -> Floats:
        """When the front bumper first reaches each position or, with `leaving`, first passes it.

        The two differ where the car stands. Positions outside the trace give its first or last
        time.
        """
        reached, time = self.reached_m, self.time_s
        wanted = np.atleast_1d(np.asarray(position_m, dtype=float))
        index = reached.searchsorted(wanted, side="right" if leaving else "left")
        after = np.minimum(index, len(time) - 1)
        before = np.maximum(index - 1, 0)
        span = reached[after] - reached[before]
        share = np.divide(wanted - reached[before], span, out=np.zeros_like(span), where=span > 0)
        found: Floats = time[before] + share * (time[after] - time[before])
        return found

    def true_time(self, stamp_s: Floats) -> Floats:
        """Stamps on the car's own clock, as times of this trace."""
        on_its_clock = np.maximum.accumulate(self.time_s + self.clock_offset_s)
        found: Floats = np.interp(stamp_s, on_its_clock, self.time_s)
        return found
