"""Injected faults: when each starts and ends, and what it does to a car's sensors."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from hrcs_core.junction import Route
from hrcs_core.records import SIMULATION_EPOCH_S, Fix, Phase
from hrcs_core.settings.fault_script import COORDINATOR_RESTART, ScriptedFault
from hrcs_core.settings.simulation import FAULT_KINDS, FaultSettings
from hrcs_sim.randomness import stream
from hrcs_sim.world.plant import SAME_TIME_S

KILLS_CONTROLLER = frozenset({"node_restart", "power_loss"})
CUTS_UP = frozenset({"radio_silence", "radio_up", "power_loss"})
CUTS_DOWN = frozenset({"radio_silence", "radio_down", "power_loss"})
_RADIO_ONLY = (CUTS_UP | CUTS_DOWN) - KILLS_CONTROLLER


class Fault:
    """One fault. It waits for its trigger, and then acts for a set time: at least one tick."""

    def __init__(self, settings: FaultSettings, line: ScriptedFault, now_s: float) -> None:
        self.kind = line.kind
        self.started = self.acting = False
        self.end_s = -math.inf
        usual_size = settings.clock_jump_s if line.kind == "clock_jump" else settings.jump_m
        self.size = usual_size if line.size is None else line.size
        restart = line.kind == COORDINATOR_RESTART
        usual_s = settings.coordinator_down_s if restart else settings.duration_s
        self._duration_s = usual_s if line.duration_s is None else line.duration_s
        self.line = line
        self._start_s = math.inf
        if line.at_m is None and line.phase is None:
            self._trigger(now_s if line.at_s is None else SIMULATION_EPOCH_S + line.at_s)

    def see(self, now_s: float, position_m: float = -math.inf, phase: Phase | None = None) -> None:
        """Look at the car whose place or phase is the trigger."""
        line = self.line
        there = line.at_m is not None and position_m >= line.at_m
        if self._start_s == math.inf and (there or (phase is not None and phase == line.phase)):
            self._trigger(now_s)

    def update(self, now_s: float) -> bool:
        """Let time pass. True if the fault starts now."""
        starts = not self.started and now_s >= self._start_s - SAME_TIME_S
        if starts:
            self.started, self.end_s = True, self._start_s + self._duration_s
        self.acting = starts or now_s < self.end_s - SAME_TIME_S
        return starts

    def _trigger(self, now_s: float) -> None:
        self._start_s = now_s + self.line.delay_s


class CarFaults:
    """All the faults of one car, and their sum."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.all = list(faults)  # with the coordinator's restarts that this car sets off
        self.kinds: frozenset[str] = frozenset()  # of those that act now
        self.clock_error_s = self.position_error_m = 0.0
        self.end_s = -math.inf  # of the causes that an operator waits out

    def see(self, now_s: float, position_m: float = -math.inf, phase: Phase | None = None) -> None:
        for fault in self.all:
            fault.see(now_s, position_m, phase)

    def update(self, now_s: float) -> set[str]:
        """Let time pass, and return the kinds that start now."""
        own = [fault for fault in self.all if fault.kind != COORDINATOR_RESTART]
        starting = {fault.kind for fault in own if fault.update(now_s)}
        acting = [fault for fault in own if fault.acting]
        self.kinds = frozenset(fault.kind for fault in acting)
        self.clock_error_s = sum((f.size for f in acting if f.kind == "clock_jump"), 0.0)
        self.position_error_m = sum((f.size for f in acting if f.kind == "odometry_jump"), 0.0)
        self.end_s = max((f.end_s for f in own if f.kind not in _RADIO_ONLY), default=-math.inf)
        return starting

    def spoil(self, fixes: tuple[Fix, ...]) -> tuple[Fix, ...]:
        if "stale_odometry" in self.kinds:
            return ()
        if "nan_odometry" in self.kinds:
            return tuple(replace(fix, x_m=math.nan, speed_mps=math.nan) for fix in fixes)
        return fixes


def drawn_fault(settings: FaultSettings, seed: int, car: int, route: Route) -> ScriptedFault | None:
    """What `faults.kind` gives the arrival with this number, if anything."""
    random = stream(seed, "fault", car).random
    chosen = random() < settings.share or car == settings.car
    if settings.kind == "none" or not chosen:
        return None
    way = settings.earliest + (settings.latest - settings.earliest) * random()
    kind = settings.kind
    if kind == "any":
        kind = FAULT_KINDS[int(random() * len(FAULT_KINDS))]
    return ScriptedFault(kind, car, at_m=way * route.entry_m)
