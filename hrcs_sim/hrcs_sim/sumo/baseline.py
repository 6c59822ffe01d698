"""SUMO's own drivers and junction controls, on our junction and arrivals.

A control may have several designs. Each is tried on the very arrivals that it is judged by, and
the one with least delay and no collision counts. That is more than a real engineer could do.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.sumo.child import in_child
from hrcs_sim.sumo.network import network_for, write_xml
from hrcs_sim.sumo.signals import Signals, Stage, Timing
from hrcs_sim.sumo.trips import Trip, drive, summarise
from hrcs_sim.sumo.ways import Way

PROTECTED, YIELDING = "actuated signal", "actuated signal, turns yield"
# SUMO's junction type, and whether drivers brake fully as a routine, which saves them time.
CONTROLS = {
    PROTECTED: ("traffic_light", False),
    YIELDING: ("traffic_light", False),
    "priority road": ("priority", False),
    "priority road, hard braking": ("priority", True),
    "all-way stop, hard braking": ("allway_stop", True),
}
STEP_S = 0.1
# Every plan of stages is tried with the first timings, and the best plan with the others too.
_FIRST_TIMINGS = (Timing("delay_based", 2.0, 3.0, 3.0), Timing("actuated", 2.0, 3.0, 1.5))
_OTHER_TIMINGS = (
    Timing("delay_based", 2.0, 3.0, 5.0),
    Timing("delay_based", 4.0, 1.0, 3.0),
    Timing("delay_based", 1.0, 1.0, 2.0),
    Timing("actuated", 1.0, 3.0, 1.2),
)


@dataclass(frozen=True)
class _Design:
    wait_inside: bool
    plan: tuple[Stage, ...] = ()
    timing: Timing | None = None

    def __str__(self) -> str:
        waiting = f"turns wait {'inside' if self.wait_inside else 'at the line'}"
        stages = " / ".join("+".join(sorted(stage)) for stage in self.plan)
        return f"{stages}; {self.timing}; {waiting}" if self.timing else waiting


class _Trial(NamedTuple):
    design: _Design
    trips: list[Trip]
    collisions: int

    @property
    def lost_s(self) -> float:
        return sum(trip.exit_s - trip.due_s for trip in self.trips)


def controls_for(arrivals: Sequence[Arrival]) -> list[str]:
    """With no turn to yield, the two signals are one."""
    turns = any(arrival.movement != "straight" for arrival in arrivals)
    return [control for control in CONTROLS if turns or control != YIELDING]


def run_baseline(
    settings: Settings, arrivals: Sequence[Arrival], control: str, network_xml: str = ""
) -> dict[str, Any]:
    """The keys of `summary.json` that apply, SUMO's count of collisions, and the design.

    With `network_xml`, the network that the site was imported from runs under its own control.
    """
    return in_child(_run, settings, arrivals, control, network_xml)


def _run(
    folder: Path, settings: Settings, arrivals: Sequence[Arrival], control: str, network_xml: str
) -> dict[str, Any]:
    trials = _Trials(folder, settings, arrivals, control, network_xml)
    if network_xml:
        best = trials.run(_Design(wait_inside=True))
    elif control in (PROTECTED, YIELDING):
        best = trials.best_signal()
    else:
        # In a small junction, cars that wait inside it to turn can touch each other.
        best = trials.best_of([_Design(True)]) or trials.run(_Design(False))
    counts = {"vehicles": len(arrivals), "finished": len(best.trips), "collisions": best.collisions}
    return counts | summarise(best.trips) | ({} if network_xml else {"design": str(best.design)})


class _Trials:
    """Runs of one control on one list of arrivals. Only a child process may make them."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        arrivals: Sequence[Arrival],
        control: str,
        network_xml: str,
    ) -> None:
        self._folder, self._settings, self._arrivals = folder, settings, arrivals
        self._control, self._network_xml = control, network_xml
        self._kind, self._hard_braking = ("", False) if network_xml else CONTROLS[control]
        self._networks: dict[bool, tuple[Path, dict[str, Way]]] = {}
        self._signals: Signals | None = None

    def best_signal(self) -> _Trial:
        signals = self._signals = Signals(self._settings, self._arrivals)
        layouts = [(False, signals.protected())]
        if self._control == YIELDING:
            plans = signals.permitted(), signals.both()
            layouts = [(inside, plan) for inside in (True, False) for plan in plans]
        designs = [
            _Design(inside, tuple(plan), timing)
            for inside, plan in layouts
            for timing in _FIRST_TIMINGS
        ]
        best = self.best_of(list(dict.fromkeys(designs)))
        design = best.design if best else designs[-1]
        others = [replace(design, timing=timing) for timing in _OTHER_TIMINGS]
        return self.best_of(others, best) or self.run(design)

    def best_of(self, designs: Sequence[_Design], best: _Trial | None = None) -> _Trial | None:
        """The least delay with no collision and no gridlock. A trial ends once it has lost."""
        for design in designs:
            to_beat_s = best.lost_s if best else math.inf
            trial = self.run(design, to_beat_s)
            whole = len(trial.trips) == len(self._arrivals) and not trial.collisions
            if whole and trial.lost_s < to_beat_s:
                best = trial
        return best

    def run(self, design: _Design, to_beat_s: float | None = None) -> _Trial:
        from hrcs_sim.sumo.session import Session

        settings, (network, ways) = self._settings, self._network(design.wait_inside)
        options = ["--extrapolate-departpos"]  # else each car would lose half a step at the entry
        if self._signals and design.timing:
            links = {name: way.link for name, way in ways.items()}
            program = self._signals.program(design.plan, design.timing, links)
            file = write_xml(self._folder / "signal.xml", "additional", [program])
            options += ["--additional-files", str(file)]
        brake_mps2 = None if self._hard_braking else settings.planner.comfort_brake_mps2
        session = Session(network, ways, settings, STEP_S, *options, routine_brake_mps2=brake_mps2)
        with closing(session):
            trips = drive(session, settings, self._arrivals, not self._network_xml, to_beat_s)
        return _Trial(design, trips, len(session.collisions))

    def _network(self, wait_inside: bool) -> tuple[Path, dict[str, Way]]:
        if wait_inside not in self._networks:
            folder = self._folder / f"network-{len(self._networks)}"
            folder.mkdir()
            busiest = Counter(arrival.approach for arrival in self._arrivals).most_common(1)[0][0]
            self._networks[wait_inside] = network_for(
                folder,
                build_junction(self._settings),
                self._network_xml,
                self._kind,
                busiest,
                wait_inside,
            )
        return self._networks[wait_inside]
