"""The coordinator and the controllers, as a simulation sees them."""

from __future__ import annotations

import time
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from hrcs_coordinator.actions import Action, carry_out
from hrcs_coordinator.dispatcher import Dispatcher
from hrcs_coordinator.relay import Relay
from hrcs_core.records import Announcement, Inputs, Receipt, Roster, RosterUpdate, Status
from hrcs_sim.world.world import World
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.coordination.schedulers import Scheduler


class Outputs(NamedTuple):
    """What one tick of a controller gives."""

    announcement: Announcement | None
    receipt: Receipt | None
    status: Status


class Nodes(Protocol):
    """Objects in this process, or ROS 2 nodes. Each method is called once a tick."""

    def coordinate(
        self, heard: Sequence[Announcement | Receipt], cars: Container[str]
    ) -> tuple[Roster, Sequence[RosterUpdate]] | None:
        """Hand the coordinator what has reached it. If due: its roster, and these cars' updates."""

    def drive(self, inputs: Mapping[str, Inputs]) -> Mapping[str, Outputs]:
        """Tick each of these controllers."""


class OperableNodes(Nodes, Protocol):
    """Nodes that a person can watch and give orders. These methods are called between ticks."""

    def operate(self, action: Action, vehicle_ids: Sequence[str]) -> tuple[bool, str]:
        """Hand an operator's action to the coordinator, which is up, and return its answer."""

    def checkpoint(self) -> None:
        """Raise `KeyboardInterrupt` if the run's processes are to end."""


@dataclass
class _Started:
    controller: Controller
    restarts: int
    plans: int = 0


class LocalNodes:
    """The relay and the controllers as plain objects, restarted when the world says so.

    `relay` is None while the coordinator is down.
    """

    def __init__(self, world: World, scheduler: Scheduler | None = None) -> None:
        self._world = world
        self._scheduler = scheduler
        self._epoch = world.coordinator_epoch
        self._stored: Roster | None = None  # the coordinator's disk
        self.relay = self._start_relay(known_empty=True)
        self._started: dict[str, _Started] = {}

    @property
    def coordinator(self) -> tuple[object, ...]:
        """All that a coordinator's process would hold."""
        return self.relay, self._dispatcher

    @property
    def controllers(self) -> list[Controller]:
        return [started.controller for started in self._started.values()]

    def coordinate(
        self, heard: Sequence[Announcement | Receipt], cars: Container[str]
    ) -> tuple[Roster, Sequence[RosterUpdate]] | None:
        if (epoch := self._world.coordinator_epoch) != self._epoch:
            self._epoch = epoch
            self.relay = self._start_relay(known_empty=False)
        if self.relay is None:
            return None
        for message in heard:
            if isinstance(message, Receipt):
                self._dispatcher.receive(message)
            else:
                self.relay.receive(message, self._world.now_s)
        if (roster := self.relay.tick(self._world.now_s)) is None:
            return None
        if self.relay.must_store:
            self._stored = roster
        return roster, self._dispatcher.updates(roster, cars)

    def drive(self, inputs: Mapping[str, Inputs]) -> dict[str, Outputs]:
        return {vehicle_id: self._tick(vehicle_id, given) for vehicle_id, given in inputs.items()}

    def operate(self, action: Action, vehicle_ids: Sequence[str]) -> tuple[bool, str]:
        assert self.relay is not None
        return carry_out(self.relay, self._world.now_s, action, vehicle_ids)

    def checkpoint(self) -> None:
        """There are no other processes."""

    def _start_relay(self, known_empty: bool) -> Relay | None:
        if self._epoch is None:
            return None
        self._dispatcher = Dispatcher(self._world.settings)
        return Relay(self._world.settings, self._epoch, known_empty, self._stored)

    def _tick(self, vehicle_id: str, inputs: Inputs) -> Outputs:
        world = self._world
        started = self._started.get(vehicle_id)
        if started is None or started.restarts != world.restarts(vehicle_id):
            fresh = Controller(
                world.settings_of(vehicle_id), vehicle_id, world.boot(vehicle_id), self._scheduler
            )
            started = self._started[vehicle_id] = _Started(fresh, world.restarts(vehicle_id))
        started.controller.control(inputs)
        before_s = time.perf_counter()
        announcement, status = started.controller.deliberate()
        if status.plans > started.plans:
            status = replace(status, solve_ms=1e3 * (time.perf_counter() - before_s))
        started.plans = status.plans
        return Outputs(announcement, started.controller.receipt(), status)
