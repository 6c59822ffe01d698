"""A whole simulation: the world, the radio and the nodes in step, recorded and audited."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hrcs_analysis.outputs import write_outputs
from hrcs_analysis.run import Run, RunCollector
from hrcs_core import topics
from hrcs_core.messages import run_info
from hrcs_core.recording import BagWriter
from hrcs_core.records import Announcement, Status
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.running.folder import create_run_folder
from hrcs_sim.running.nodes import LocalNodes, Nodes
from hrcs_sim.running.progress import progress_bar
from hrcs_sim.running.scenario import Scenario, check_scenario
from hrcs_sim.world.radio import Radio
from hrcs_sim.world.world import World
from hrcs_vehicle.control.gains import with_tunings
from hrcs_vehicle.coordination.schedulers import Scheduler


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
    nodes: Nodes | None = None,
    observe: Callable[[Any], None] | None = None,
) -> RunResult:
    """Drive these arrivals through the junction, and audit the result.

    Files are written only if `out` names a folder, which must be new or empty. `scheduler` replaces
    `scheduler.policy`. Ctrl-C finishes the tick, closes the bag and raises `KeyboardInterrupt`.

    The rest is not public. `world` and `nodes` let SUMO or ROS 2 take the place of a part, and
    `observe` gets every record, of which the truth is the last in each tick.
    """
    check_scenario(Scenario(settings, arrivals, seed))
    world = world or World(settings, arrivals, seed)
    nodes = nodes or LocalNodes(world, scheduler)
    folder = None if out is None else create_run_folder(out)
    types = {arrival.type or settings.vehicle.type for arrival in arrivals}
    info = run_info(with_tunings(settings, types), "simulator", seed, len(arrivals))
    collector = RunCollector(settings, info)
    with ExitStack() as stack:
        interrupted = stack.enter_context(deferred_interrupt())
        writer = stack.enter_context(BagWriter(folder / "bag")) if folder and bag else None
        if writer is not None:
            writer.write(topics.RUN_INFO, info, world.now_s)
        bar = stack.enter_context(progress_bar(len(arrivals), progress))
        loop = _Loop(world, Radio(settings, seed), nodes, collector, writer, observe)
        while not world.done and not interrupted.is_set():
            loop.tick()
            bar.update(world.finished - bar.n)
    if interrupted.is_set():
        raise KeyboardInterrupt
    for line in world.unfired:
        collector.note(f"This scripted fault never started: {line}.")
    run = collector.finish()
    if folder is not None:
        write_outputs(run, folder, report=report)
    return RunResult(run, folder, world.stalled)


@dataclass
class _Loop:
    """Carries records between the world, the radio and the nodes, and records them."""

    _world: World
    _radio: Radio
    _nodes: Nodes
    _collector: RunCollector
    _writer: BagWriter | None
    _observe: Callable[[Any], None] | None
    _introduced: set[str] = field(default_factory=set)

    def tick(self) -> None:
        world, radio, now_s = self._world, self._radio, self._world.now_s
        inputs = world.sense()
        radio.cut_down = world.cut_down
        if sent := self._nodes.coordinate(radio.receive_up(now_s), inputs):
            roster, updates = sent
            self._publish(topics.ROSTER, roster)
            world.held = roster.word.hold or roster.word.stop
            for update in updates:
                radio.send_down(update.vehicle_id, update, now_s)
        for vehicle_id, update in radio.receive_down(now_s):
            if (given := inputs.get(vehicle_id)) is None:
                continue
            inputs[vehicle_id] = replace(given, updates=(*given.updates, update))
            if self._writer is not None:
                self._writer.write(topics.link(vehicle_id), update, now_s)
        outputs = self._nodes.drive(inputs)
        said = [each.announcement for each in outputs.values() if each.announcement is not None]
        from_bridges = world.overhear(said)
        radio.cut_up = world.cut_up
        for announcement in said + from_bridges:
            radio.send_up(announcement.registration.vehicle_id, announcement, now_s)
        for vehicle_id, output in outputs.items():
            if output.receipt is not None:
                radio.send_up(vehicle_id, output.receipt, now_s)
            self._record(output.announcement, output.status)
        for announcement in from_bridges:
            self._publish(topics.ANNOUNCEMENTS, announcement)
        self._publish(topics.TRUTH, world.truth())
        world.advance({vehicle_id: output.status for vehicle_id, output in outputs.items()})

    def _record(self, announcement: Announcement | None, status: Status) -> None:
        vehicle_id, now_s = status.vehicle_id, self._world.now_s
        if vehicle_id not in self._introduced:
            self._introduced.add(vehicle_id)
            if (own := self._world.settings_of(vehicle_id)) is not self._world.settings:
                own = with_tunings(own, [status.vehicle_type])
                self._publish(topics.RUN_INFO, run_info(own, vehicle_id))
        if self._writer is not None:
            # The status holds these too, but other tools look for them on a car's own topics.
            for fix in status.fixes:
                self._writer.write(topics.odometry(vehicle_id), fix, now_s)
            self._writer.write(topics.command(vehicle_id), status.command, now_s)
        if announcement is not None:
            self._publish(topics.ANNOUNCEMENTS, announcement)
        self._publish(topics.status(vehicle_id), status)

    def _publish(self, topic: str, record: Any) -> None:
        self._collector.add(record)
        if self._writer is not None:
            self._writer.write(topic, record, self._world.now_s)
        if self._observe is not None:
            self._observe(record)


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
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
