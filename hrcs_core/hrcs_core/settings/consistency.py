"""Combinations of settings that are each in range, but cannot hold together."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

from hrcs_core.declare import Named
from hrcs_core.errors import InputError, one_of
from hrcs_core.settings.fault_script import parse_fault
from hrcs_core.settings.model import Settings
from hrcs_core.settings.vehicles import VehicleType, standard_types
from hrcs_core.topics import is_vehicle_id


class Objection(NamedTuple):
    """The keys that take part, the likeliest culprit first, and the cause."""

    keys: tuple[str, ...]
    cause: str
    only_for_a_car: bool = False  # the coordinator and other readers of a site need not mind


def without_unfit_standard_types(settings: Settings) -> Settings:
    """Leave out the built-in types that the site does not admit, such as a bus on a table top."""
    standard, site = standard_types(), settings.junction

    def unfit(name: str, kind: VehicleType) -> bool:
        fits = kind.length_m <= site.max_length_m and kind.width_m <= site.max_width_m
        return not fits and kind == standard.get(name)

    kept = Named(item for item in settings.vehicle_types.items() if not unfit(*item))
    return dataclasses.replace(settings, vehicle_types=kept)


def with_standard_types(settings: Settings) -> Settings:
    """Put back those left out, for changes that may widen the site or shrink them."""
    types = Named({**standard_types(), **settings.vehicle_types})
    return dataclasses.replace(settings, vehicle_types=types)


def objections(settings: Settings) -> Iterator[Objection]:
    yield from _about_vehicles(settings)
    yield from _about_timing(settings)
    yield from _about_simulation(settings)


def suits_a_car(settings: Settings) -> bool:
    """False for a site alone, which the built-in car and its planner's defaults do not fit."""
    return not any(objection.only_for_a_car for objection in objections(settings))


def _about_vehicles(settings: Settings) -> Iterator[Objection]:
    site, vehicle, types = settings.junction, settings.vehicle, settings.vehicle_types
    for name, kind in types.items():
        for measure in ("length_m", "width_m"):
            size_m, most_m = getattr(kind, measure), getattr(site, f"max_{measure}")
            if size_m > most_m:
                keys = (f"vehicle_types.{name}.{measure}", f"junction.max_{measure}")
                yield Objection(keys, f"{keys[0]} ({size_m:g}) exceeds {keys[1]} ({most_m:g})")
        for tuning in ("straight_tuning", "turning_tuning"):
            if len(getattr(kind, tuning)) not in (0, 5):
                yield Objection((f"vehicle_types.{name}.{tuning}",), "takes five numbers, or none")
    if vehicle.type not in types:
        keys = ("junction.max_length_m", "junction.max_width_m")
        if vehicle.type in standard_types():
            cause = f"the site does not admit a {vehicle.type}; change its size or vehicle.type"
            yield Objection(("vehicle.type", *keys), cause, only_for_a_car=True)
        else:
            yield Objection(("vehicle.type",), one_of(vehicle.type, types))
    if not is_vehicle_id(vehicle.id):
        cause = "it names topics: start with a letter, and use up to 48 letters, digits and _"
        yield Objection(("vehicle.id",), cause)
    if settings.odometry.speed_topic and settings.odometry.speed_from_poses:
        keys = ("odometry.speed_from_poses", "odometry.speed_topic")
        yield Objection(keys, f"{' and '.join(keys)} each give the speed; keep one")
    if settings.odometry.speed_topic == settings.odometry.topic:
        keys = ("odometry.speed_topic", "odometry.topic")
        yield Objection(keys, f"{' and '.join(keys)} must differ, and the second must be given")
    if not site.frame:
        yield Objection(("junction.frame",), "is empty")


def _about_timing(settings: Settings) -> Iterator[Objection]:
    planner, protocol = settings.planner, settings.protocol
    limit_mps = settings.junction.speed_limit_mps
    if planner.min_speed_mps >= limit_mps:
        keys = ("planner.min_speed_mps", "junction.speed_limit_mps")
        cause = f"{keys[0]} must be below {keys[1]} ({limit_mps:g})"
        yield Objection(keys, cause, only_for_a_car=True)
    if planner.exit_speed_mps > limit_mps:
        keys = ("planner.exit_speed_mps", "junction.speed_limit_mps")
        cause = f"{keys[0]} must not exceed {keys[1]} ({limit_mps:g})"
        yield Objection(keys, cause, only_for_a_car=True)
    if protocol.rate_hz > settings.control.rate_hz:
        keys = ("protocol.rate_hz", "control.rate_hz")
        yield Objection(keys, f"a car announces at most once a tick: keep {keys[0]} <= {keys[1]}")
    if protocol.lease_s < 2 / protocol.rate_hz:
        keys = ("protocol.lease_s", "protocol.rate_hz")
        yield Objection(keys, f"an echo takes {2 / protocol.rate_hz:g} s, longer than {keys[0]}")


def _about_simulation(settings: Settings) -> Iterator[Objection]:
    for pair in (("left_share", "right_share"), ("van_share", "bus_share")):
        if sum(getattr(settings.traffic, share) for share in pair) > 1 + 1e-9:
            keys = tuple(f"traffic.{share}" for share in pair)
            yield Objection(keys, f"{' and '.join(keys)} add up to more than 1")
    for line in settings.faults.script:
        try:
            parse_fault(line)
        except InputError as error:
            yield Objection(("faults.script",), str(error))
    if settings.faults.earliest < 0 and not settings.traffic.run_up_m:
        yield Objection(("faults.earliest",), "is before the zone, so it needs traffic.run_up_m")
    if settings.faults.earliest > settings.faults.latest:
        keys = ("faults.earliest", "faults.latest")
        yield Objection(keys, f"{keys[0]} must not exceed {keys[1]}")
