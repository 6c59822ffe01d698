"""How fast the simulation runs, and what one car's tick costs as the zone fills."""

from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, Receipt, RosterUpdate
from hrcs_core.settings import Settings, load_settings, override
from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.running.nodes import LocalNodes
from hrcs_sim.running.simulation import simulate
from hrcs_sim.world.world import World
from hrcs_vehicle.controller import Controller

_RATE_PER_HOUR = 800.0
# A light and a heavy run between them fill the zone from one car to a few dozen.
_TICK_RATES_PER_HOUR = (300.0, 1500.0)
_BAND = 5


def simulation_figures(vehicles: int) -> dict[str, Any]:
    """The default settings on one core, with the audit, without bag or report."""
    settings = _traffic(_RATE_PER_HOUR, vehicles)
    arrivals = poisson_arrivals(settings, 0)
    world = World(settings, arrivals, 0)
    began_s, started_s = world.now_s, time.process_time()
    result = simulate(settings, arrivals, 0, world=world)
    elapsed_s = time.process_time() - started_s
    return {
        "sim_realtime_factor": (world.now_s - began_s) / elapsed_s,
        "sim_rate_veh_per_h": _RATE_PER_HOUR,
        "sim_vehicles": vehicles,
        "sim_safe": result.safe,
        "tick_cost": _tick_cost(vehicles),
    }


def _traffic(rate_per_hour: float, vehicles: int) -> Settings:
    changes = {"traffic.rate_per_hour": rate_per_hour, "traffic.vehicles": vehicles}
    return override(load_settings(), changes)


def _tick_cost(vehicles: int) -> list[dict[str, float]]:
    """A car's time for one tick, with decoding and planning, by the number of cars in the zone.

    The cars share this process, so a plan that several hear is checked and sampled only once.
    """
    bands: dict[int, list[float]] = defaultdict(list)
    for rate, cars in zip(_TICK_RATES_PER_HOUR, (max(vehicles // 4, 1), vehicles), strict=True):
        for in_zone, costs_us in _timed_ticks(_traffic(rate, cars)).items():
            bands[(in_zone - 1) // _BAND] += costs_us
    return [
        {
            "fewest_cars": band * _BAND + 1,
            "most_cars": (band + 1) * _BAND,
            "mean_us": float(np.mean(costs_us)),
            "median_us": float(np.median(costs_us)),
            "ticks": len(costs_us),
        }
        for band, costs_us in sorted(bands.items())
    ]


def _timed_ticks(settings: Settings) -> dict[int, list[float]]:
    """A run with a perfect radio and no audit, in which only the cars' work is on the clock."""
    world = World(settings, poisson_arrivals(settings, 0), 0)
    coordinator = LocalNodes(world)
    controllers: dict[str, Controller] = {}
    costs_us: dict[int, list[float]] = defaultdict(list)
    sent_up: list[Announcement | Receipt] = []
    while not world.done:
        sensed, packets = world.sense(), defaultdict(list)
        if sent_down := coordinator.coordinate(sent_up, sensed):
            for update in sent_down[1]:
                packets[update.vehicle_id].append(cdr.encode(update))
        sent_up, statuses, driving_us = [], {}, []
        for vehicle_id, inputs in sensed.items():
            if vehicle_id not in controllers:
                controllers[vehicle_id] = Controller(settings, vehicle_id, world.boot(vehicle_id))
            controller = controllers[vehicle_id]
            started_s = time.process_time()
            updates = tuple(cdr.decode(packet, RosterUpdate) for packet in packets[vehicle_id])
            command = controller.control(replace(inputs, updates=updates))
            announcement, statuses[vehicle_id] = controller.deliberate()
            receipt = controller.receipt()
            if command.active:
                driving_us.append(1e6 * (time.process_time() - started_s))
            sent_up += filter(None, (announcement, receipt))
        if driving_us:
            costs_us[len(driving_us)] += driving_us
        world.advance(statuses)
    return costs_us
