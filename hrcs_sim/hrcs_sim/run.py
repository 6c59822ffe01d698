"""A whole simulation in one process: the world, the radio, the relay and every controller."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hrcs_analysis.outputs import write_outputs
from hrcs_analysis.run import Run, RunCollector
from hrcs_coordinator.relay import Relay
from hrcs_core import topics
from hrcs_core.messages import run_info
from hrcs_core.recording import BagWriter
from hrcs_core.records import Announcement, Inputs, Roster, Status
from hrcs_core.settings import Settings
from hrcs_core.wellformed import newer
from hrcs_sim.progress import progress_bar
from hrcs_sim.radio import Radio
from hrcs_sim.run_folder import create_run_folder
from hrcs_sim.scenario import Scenario, check_scenario
from hrcs_sim.traffic import Arrival
from hrcs_sim.world import World
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.scheduling import Scheduler


@dataclass(frozen=True)
class RunResult:
    """What a simulation found."""

    run: Run
    folder: Path | None
    stalled: bool  # it ended because nothing moved for `traffic.stall_s`

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return self.run.summary

    @property
    def safe(self) -> bool:
        """No rule was broken, and every car finished."""
        return self.run.safe and not self.stalled


def simulate(
    settings: Settings,
    arrivals: Sequence[Arrival],
    seed: int = 0,
    out: str | Path | None = None,
    bag: bool = True,
    report: bool = True,
    scheduler: Scheduler | None = None,
    progress: bool = False,
    world: World | None = None,
) -> RunResult:
    """Drive these arrivals through the junction, and audit the result.

    Files are written only if `out` names a folder, which must be new or empty. `scheduler` replaces
    `scheduler.policy`. `world` replaces the physics, and must have been made for these arrivals.
    Ctrl-C finishes the tick, closes the bag and raises `KeyboardInterrupt`.
    """
    check_scenario(Scenario(settings, arrivals, seed))
    world = world or World(settings, arrivals, seed)
    folder = None if out is None else create_run_folder(out)
    info = run_info(settings, "simulator", seed, len(arrivals))
    collector = RunCollector(settings, info)
    with ExitStack() as stack:
        interrupted = stack.enter_context(_deferred_interrupt())
        writer = stack.enter_context(BagWriter(folder / "bag")) if folder and bag else None
        if writer is not None:
            writer.write(topics.RUN_INFO, info, world.now_s)
        bar = stack.enter_context(progress_bar(len(arrivals), progress))
        loop = _Loop(world, Radio(settings, seed), scheduler, collector, writer)
        while not world.done and not interrupted.is_set():
            loop.tick()
            bar.update(world.finished - bar.n)
    if interrupted.is_set():
        raise KeyboardInterrupt
    run = collector.finish()
    if folder is not None:
        write_outputs(run, folder, report=report)
    return RunResult(run, folder, world.stalled)


class _Loop:
    """Carries records between the parts, as DDS does between the nodes."""

    def __init__(
        self,
        world: World,
        radio: Radio,
        scheduler: Scheduler | None,
        collector: RunCollector,
        writer: BagWriter | None,
    ) -> None:
        self._world = world
        self._radio = radio
        self._scheduler = scheduler
        self._collector = collector
        self._writer = writer
        self._epoch = world.coordinator_epoch
        self._relay = self._start_relay(known_empty=True)
        self._controllers: dict[str, tuple[int, Controller]] = {}
        self._plans: dict[str, int] = {}

    def tick(self) -> None:
        world = self._world
        sensed = world.sense()
        self._radio.silenced = world.silenced
        rosters = self._coordinate(list(sensed))
        statuses = {
            vehicle_id: self._drive(vehicle_id, inputs, rosters.get(vehicle_id))
            for vehicle_id, inputs in sensed.items()
        }
        self._publish(topics.TRUTH, world.truth())
        world.advance(statuses)

    def _start_relay(self, known_empty: bool) -> Relay | None:
        if self._epoch is None:
            return None
        return Relay(self._world.settings, self._epoch, known_empty=known_empty)

    def _coordinate(self, listeners: Sequence[str]) -> dict[str, Roster]:
        """Run the coordinator, and return the newest roster that has reached each car."""
        now_s = self._world.now_s
        if (epoch := self._world.coordinator_epoch) != self._epoch:
            self._epoch = epoch
            self._relay = self._start_relay(known_empty=False)
        heard = self._radio.receive_up(now_s)
        if self._relay is not None:
            for announcement in heard:
                self._relay.receive(announcement, now_s)
            if (roster := self._relay.tick(now_s)) is not None:
                self._publish(topics.ROSTER, roster)
                self._radio.send_down(listeners, roster, now_s)
        newest: dict[str, Roster] = {}
        for vehicle_id, arrived in self._radio.receive_down(now_s):
            if vehicle_id not in newest or newer(arrived, newest[vehicle_id]):
                newest[vehicle_id] = arrived
        return newest

    def _drive(self, vehicle_id: str, inputs: Inputs, roster: Roster | None) -> Status:
        controller = self._controller(vehicle_id)
        if roster is not None:
            inputs = Inputs(inputs.now_s, inputs.fixes, roster, inputs.request, inputs.mission)
        controller.control(inputs)
        started_s = time.perf_counter()
        announcement, status = controller.deliberate()
        if status.plans > self._plans.get(vehicle_id, 0):
            status = replace(status, solve_ms=1e3 * (time.perf_counter() - started_s))
        self._plans[vehicle_id] = status.plans
        if announcement is not None:
            self._radio.send_up(vehicle_id, announcement, self._world.now_s)
        self._record(inputs, announcement, status)
        return status

    def _controller(self, vehicle_id: str) -> Controller:
        world = self._world
        restarts = world.restarts(vehicle_id)
        if vehicle_id not in self._controllers or self._controllers[vehicle_id][0] != restarts:
            fresh = Controller(world.settings, vehicle_id, world.boot(vehicle_id), self._scheduler)
            self._controllers[vehicle_id] = (restarts, fresh)
        return self._controllers[vehicle_id][1]

    def _record(self, inputs: Inputs, announcement: Announcement | None, status: Status) -> None:
        vehicle_id, now_s = status.vehicle_id, self._world.now_s
        if self._writer is not None:
            # The status holds these too, but other tools look for them on a car's own topics.
            for fix in inputs.fixes:
                self._writer.write(topics.odometry(vehicle_id), fix, now_s)
            self._writer.write(topics.command(vehicle_id), status.command, now_s)
        if announcement is not None:
            self._publish(topics.ANNOUNCEMENTS, announcement)
        self._publish(topics.status(vehicle_id), status)

    def _publish(self, topic: str, record: Any) -> None:
        self._collector.add(record)
        if self._writer is not None:
            self._writer.write(topic, record, self._world.now_s)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a flag, so that it cannot fall in the middle of a write."""
    interrupted = threading.Event()
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield interrupted
        return

    def defer(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, defer)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
