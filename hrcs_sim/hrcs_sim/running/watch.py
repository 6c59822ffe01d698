"""A simulation on the live page: paced to the wall clock, and open to a person's orders.

Orders are carried out between ticks, and reach the cars only as inputs that the bag records. With
no orders, a watched run is the same as any other.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from hrcs_console.feed import Feed, Order, Playback
from hrcs_console.server import Server
from hrcs_coordinator.actions import Action
from hrcs_core.errors import InputError, shown
from hrcs_core.records import Truth
from hrcs_sim.options import SPEEDS, RunOptions
from hrcs_sim.running.nodes import LocalNodes, OperableNodes
from hrcs_sim.running.scenario import Scenario
from hrcs_sim.running.simulation import RunResult, deferred_interrupt
from hrcs_sim.world.world import World

_PLAYBACK = ("pause", "play", "step", "speed")
_CAR_FAULTS = ("radio_silence", "power_loss", "driver_brake")
_RESTART = "restart_coordinator"
_POLL_S = 0.05
_CATCH_UP_S = 0.25  # a run that falls further behind than this does not race to make it up
_VIEWER_WAIT_S = 30.0
_LAST_FRAME_WAIT_S = 1.0


class Watch:
    """`observe` takes each record of the run, and returns when the next tick is due."""

    def __init__(
        self,
        world: World,
        nodes: OperableNodes,
        playback: Playback,
        interrupted: Callable[[], bool],
    ) -> None:
        self._woken = threading.Event()
        offered = [*(action.value for action in Action), *_PLAYBACK, *_CAR_FAULTS, _RESTART]
        self.feed = Feed(offered, self._woken.set)
        self._world = world
        self._nodes = nodes
        self._playback = playback
        self._interrupted = interrupted
        self._steps = 0  # that are still to be taken in a pause
        self._due_s = time.monotonic()
        self._show()

    def observe(self, record: object) -> None:
        self.feed.hear(record, self._world.now_s)
        if isinstance(record, Truth):  # the last record of a tick
            period_s = 1.0 / self._world.settings.control.rate_hz / self._playback.speed
            self._due_s = max(self._due_s + period_s, time.monotonic() - _CATCH_UP_S)
            self._await_tick()

    def wait_for(self, condition: Callable[[], bool], most_s: float) -> None:
        """Keep the page alive, outside the run's ticks."""
        deadline_s = time.monotonic() + most_s
        while not condition() and time.monotonic() < deadline_s and not self._interrupted():
            self._show()
            time.sleep(_POLL_S)

    def end(self, outcome: str) -> None:
        self._playback = replace(self._playback, outcome=outcome)
        self._show()

    def _await_tick(self) -> None:
        while True:
            self._nodes.checkpoint()
            if self._interrupted():
                raise KeyboardInterrupt
            self._woken.clear()
            for order in self.feed.orders():
                order.reply.set_result(self._obey(order))
            self._show()
            if self._playback.paused:
                self._due_s = time.monotonic()
                if self._steps:
                    self._steps -= 1
                    return
                self._woken.wait(_POLL_S)
            elif (left_s := self._due_s - time.monotonic()) > 0:
                self._woken.wait(min(left_s, _POLL_S))
            else:
                return

    def _show(self) -> None:
        playback = replace(self._playback, finished=self._world.finished)
        if playback.finished == playback.listed and not (playback.paused or playback.outcome):
            playback = replace(playback, outcome="It is being judged.")  # which shows no frames
        self.feed.show(self._world.now_s, playback)

    def _obey(self, order: Order) -> tuple[bool, str]:
        if order.name in _PLAYBACK:
            return self._play(order)
        if order.name in _CAR_FAULTS:
            success, message = self._break_car(order)
        elif self._world.coordinator_epoch is None:
            return False, "the coordinator is down"
        elif order.name == _RESTART:
            self._world.inject("coordinator_restart")
            success, message = True, "the coordinator restarts"
        else:
            success, message = self._nodes.operate(Action(order.name), order.vehicle_ids)
        later = success and self._playback.paused
        return success, f"{message} (once the run goes on)" if later else message

    def _play(self, order: Order) -> tuple[bool, str]:
        if order.name != "speed":
            self._playback = replace(self._playback, paused=order.name != "play")
            self._steps = self._steps + 1 if order.name == "step" else 0
        elif SPEEDS[0] <= order.value <= SPEEDS[1]:
            self._playback = replace(self._playback, speed=order.value)
            self._due_s = time.monotonic()
        else:
            return False, f"the speed must be from {SPEEDS[0]:g} to {SPEEDS[1]:g}"
        return True, ""

    def _break_car(self, order: Order) -> tuple[bool, str]:
        if len(order.vehicle_ids) != 1 or order.value <= 0:
            return False, "a fault takes one vehicle id, and its duration in seconds as the value"
        (name,) = order.vehicle_ids
        on_road = {car.vehicle_id: car.vehicle for car in self._world.truth().vehicles}
        if name not in on_road:
            return False, f"{shown(name)} is not on the road"
        arrival = on_road[name].removeprefix("v")
        try:
            self._world.inject(f"{order.name} car {arrival} for {order.value:f}s")
        except InputError as error:
            return False, str(error)
        return True, f"{name}: {order.name.replace('_', ' ')} for {order.value:g} s"


def run_watched(
    run: Callable[..., RunResult],
    scenario: Scenario,
    options: RunOptions,
    world: World | None = None,
    nodes: OperableNodes | None = None,
) -> RunResult:
    """Call `run`, which is `simulate` with its other arguments, and serve the page meanwhile."""
    world = world or World(scenario.settings, scenario.arrivals, scenario.seed)
    nodes = nodes or LocalNodes(world)
    playback = Playback(options.speed or 1.0, False, 0, len(scenario.arrivals))
    # Ctrl-C is deferred here and not in `simulate`, since it must end a pause too.
    with deferred_interrupt() as interrupted:
        watch = Watch(world, nodes, playback, interrupted.is_set)
        with closing(Server(watch.feed, scenario.settings, options.listen)) as server:
            print(f"Watch: {server.address}", flush=True)
            outcome = "It was cut short."
            try:
                if sys.stdout.isatty():
                    print(f"The run starts when you open that, or in {_VIEWER_WAIT_S:g} s.")
                    watch.wait_for(lambda: server.served is not None, _VIEWER_WAIT_S)
                result = run(world=world, nodes=nodes, observe=watch.observe)
                outcome = result.summary["verdict"]
            finally:
                watch.end(outcome)
                if server.served is not None:
                    server.await_viewer(_LAST_FRAME_WAIT_S)
    return result
