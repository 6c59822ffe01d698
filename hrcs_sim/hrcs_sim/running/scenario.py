"""From the options of a run to its settings and arrivals, all checked before anything starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings, load_settings, override
from hrcs_core.settings.fault_script import parse_fault
from hrcs_sim.demand.arrivals import Arrival, check_arrival, poisson_arrivals
from hrcs_sim.demand.reading import read_demand
from hrcs_sim.world.drive_by_wire import DriveByWire
from hrcs_sim.world.fleet import CarSettings
from hrcs_sim.world.round_trips import read_round_trips
from hrcs_vehicle.safety.drivability import check_drivable, check_radio


@dataclass(frozen=True)
class Scenario:
    """All that decides a simulation."""

    settings: Settings
    arrivals: Sequence[Arrival]
    seed: int
    remarks: Sequence[str] = ()  # on how the arrivals were read, for the person who runs it


def load_scenario(
    config: str | Path = "default",
    overrides: Sequence[str] = (),
    seed: int = 0,
    arrivals: str | Path | None = None,
    rate: float | None = None,
    vehicles: int | None = None,
    duration: float | None = None,
) -> Scenario:
    """Take the options of `hrcs sim`. `vehicles` and `duration` cut off a file's arrivals too."""
    if arrivals is not None and rate is not None:
        raise InputError("give arrivals or a rate, not both")
    if duration is not None and not duration > 0.0:
        raise InputError(f"duration is {duration:g}; it must be above 0")
    settings = load_settings(config, overrides)
    traffic: dict[str, object] = {}
    if rate is not None:
        traffic["traffic.rate_per_hour"] = rate
    if vehicles is not None:
        traffic.update({"traffic.vehicles": vehicles, "traffic.duration_s": 0.0})
    if duration is not None:
        traffic["traffic.duration_s"] = duration
    settings = override(settings, traffic)
    remarks = []
    if arrivals is None:
        listed = poisson_arrivals(settings, seed)
    else:
        demand = read_demand(arrivals, settings, seed)
        listed = demand.arrivals
        remarks = [demand.summary, *(f"warning: {doubt}" for doubt in demand.warnings)]
    kept = [arrival for arrival in listed if duration is None or arrival.time_s < duration]
    if not kept:
        first = (
            f"; the first comes at {listed[0].time_s:g} s: see traffic.start_s" if listed else ""
        )
        raise InputError(f"no car arrives in the first {settings.traffic.duration_s:g} s{first}")
    kept = kept[:vehicles]
    if remarks and len(kept) < len(listed):
        remarks[0] += f"\n  This run takes the first {len(kept):,}."
    scenario = Scenario(settings, kept, seed, remarks)
    check_scenario(scenario)
    return scenario


def check_scenario(scenario: Scenario) -> None:
    """Refuse what cannot be simulated."""
    settings = scenario.settings
    if not 0 <= scenario.seed < 2**64:
        raise InputError(f"seed is {scenario.seed}; it must be from 0 to 2^64 - 1")
    if settings.faults.earliest > settings.faults.latest:
        raise InputError("faults.earliest is beyond faults.latest")
    if settings.vehicle.shadow:
        raise InputError("vehicle.shadow: a car in shadow mode commands nothing, so none would go")
    junction = build_junction(settings)
    for number, arrival in enumerate(scenario.arrivals, 1):
        try:
            check_arrival(arrival, settings, junction)
        except InputError as error:
            raise InputError(f"arrival {number}: {error}") from None
    for fault in map(parse_fault, settings.faults.script):
        if fault.car > len(scenario.arrivals):
            last = len(scenario.arrivals)
            raise InputError(f"faults.script: {fault}: the arrivals are numbered 1 to {last}")
    own = CarSettings(settings, len(scenario.arrivals))
    routes: dict[tuple[int, str], tuple[Settings, set[str]]] = {}
    for number, arrival in enumerate(sorted(scenario.arrivals, key=lambda a: a.time_s), 1):
        name = arrival.type or settings.vehicle.type
        used = own.of(number, name)
        routes.setdefault((id(used), name), (used, set()))[1].add(arrival.route_in(junction).name)
    for (_, name), (used, taken) in routes.items():
        check_drivable(used, (name,), sorted(taken))
        DriveByWire(used, used.vehicle_types[name])  # which refuses a message that won't do
    check_radio(settings)
    if settings.radio.trace:
        read_round_trips(settings.radio.trace)
