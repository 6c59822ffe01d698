"""The simulator node. It owns `/clock`, and moves it on once every node has answered.

Time does not pass while a message is under way, so a run's result does not depend on the machine's
speed or load. All loss and delay come from the simulated radio.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hrcs_msgs.msg import NodeStep, Step, StepDone
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from hrcs_console.ros.link import Caller
from hrcs_coordinator.actions import Action
from hrcs_core import topics
from hrcs_core.messages import ros_type, run_info, split_stamp, to_ros
from hrcs_core.recording import cdr
from hrcs_core.records import (
    Announcement,
    Fix,
    Inputs,
    Mission,
    Override,
    Receipt,
    Roster,
    RosterUpdate,
    RunInfo,
    Status,
    Truth,
)
from hrcs_core.ros import qos
from hrcs_sim.options import RunOptions
from hrcs_sim.ros import wiring
from hrcs_sim.ros.ending import Checkpoint, NoAnswer
from hrcs_sim.ros.processes import COORDINATOR_HOST, SIMULATOR, VEHICLE_HOSTS
from hrcs_sim.ros.wiring import COORDINATOR
from hrcs_sim.running.conduct import conduct, scenario_of
from hrcs_sim.running.folder import create_run_folder
from hrcs_sim.running.nodes import Outputs
from hrcs_sim.world.world import World
from hrcs_vehicle.control.gains import with_tunings

_SPIN_S = 0.01
_PATIENCE_S = 120.0
_UPLINK = ((Announcement, topics.ANNOUNCEMENTS), (Receipt, topics.RECEIPTS))


def run(options: RunOptions, checkpoint: Checkpoint) -> int:
    """Conduct the run that the options of `hrcs sim` describe, and return its exit status."""
    scenario = scenario_of(options)
    world = World(scenario.settings, scenario.arrivals, scenario.seed)
    types = {arrival.type or scenario.settings.vehicle.type for arrival in scenario.arrivals}
    info = run_info(
        with_tunings(scenario.settings, types), SIMULATOR, scenario.seed, len(scenario.arrivals)
    )
    node = SimulatorNode(world, info, checkpoint)
    try:
        return conduct(scenario, create_run_folder(options.out), options, world, node)
    finally:
        node.destroy_node()


@dataclass
class _Peer:
    """A node in another process."""

    name: str
    node_name: str
    host: str
    publishers: dict[type, Any]
    boot: int | None = None  # None while it is not running
    messages: int = 0  # sent to it since it started
    override: Override = Override()  # the last that it was sent

    def send(self, record_class: type, message: Any) -> None:
        self.publishers[record_class].publish(message)
        self.messages += 1

    def tick(self, now_s: float, request: int = 0) -> NodeStep:
        return NodeStep(
            action=NodeStep.TICK,
            name=self.name,
            now_s=float(now_s),
            request=int(request),
            messages=self.messages,
        )


class SimulatorNode(Node):
    """Stands for the coordinator and the cars in `simulate`, which are nodes in other processes."""

    def __init__(self, world: World, info: RunInfo, checkpoint: Checkpoint) -> None:
        super().__init__(SIMULATOR, start_parameter_services=False)
        self._world = world
        self.checkpoint = checkpoint
        self._first_epoch = world.coordinator_epoch
        self._caller: Caller | None = None  # made on first use, as its clients slow every spin
        self._cars: dict[str, _Peer] = {}
        self._steps_sent: Counter[str] = Counter()
        self._answers: dict[str, StepDone] = {}
        self._statuses: dict[str, Status] = {}
        self._transmitted: dict[str, list[Any]] = defaultdict(list)  # by topic
        self._time = self.create_publisher(Clock, "/clock", 1)
        self._truth = self._publisher(Truth, topics.TRUTH)
        self._steps = {host: self._connect(host) for host in (COORDINATOR_HOST, *VEHICLE_HOSTS)}
        self._coordinator = _Peer(
            COORDINATOR,
            COORDINATOR,
            COORDINATOR_HOST,
            {kind: self._publisher(kind, wiring.radio_topic(topic)) for kind, topic in _UPLINK},
        )
        self._subscribe(Roster, topics.ROSTER, self._transmitted[topics.ROSTER].append)
        for kind, topic in _UPLINK:
            self._overhear(kind, topic)
        self.create_publisher(ros_type(RunInfo), topics.RUN_INFO, qos.LATCHED).publish(to_ros(info))
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def coordinate(
        self, heard: Sequence[Announcement | Receipt], cars: Container[str]
    ) -> tuple[Roster, Sequence[RosterUpdate]] | None:
        """Begin a tick: publish the time, and let the coordinator hear and answer."""
        self.checkpoint()
        now_s, peer = self._world.now_s, self._coordinator
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = split_stamp(now_s)
        self._time.publish(clock)
        self._boot(peer, self._world.coordinator_epoch)
        if peer.boot is None:
            return None
        for message in heard:
            peer.send(type(message), cdr.encode(message))
        if not (sent := self._step([(peer, peer.tick(now_s))])):
            return None
        roster, *updates = sent
        # Receipts are for an operator, and the simulator has each car's status itself.
        return replace(roster, receipts=()), [each for each in updates if each.vehicle_id in cars]

    def drive(self, inputs: Mapping[str, Inputs]) -> dict[str, Outputs]:
        """Send each car its inputs, and collect what it makes of them."""
        orders = []
        for vehicle_id, sensed in inputs.items():
            car = self._car(vehicle_id)
            for fix in sensed.fixes:
                car.send(Fix, to_ros(fix))
            if sensed.mission != Mission():
                car.send(Mission, to_ros(sensed.mission))
            if sensed.override != car.override:
                car.send(Override, cdr.encode(sensed.override))
                car.override = sensed.override
            for update in sensed.updates:
                car.send(RosterUpdate, cdr.encode(update))
            orders.append((car, car.tick(sensed.now_s, sensed.request)))
        sent = self._step(orders)
        said = {each.registration.vehicle_id: each for each in sent if type(each) is Announcement}
        receipts = {each.vehicle_id: each for each in sent if type(each) is Receipt}
        self._wait("every car's status", lambda: self._statuses.keys() >= inputs.keys())
        if self._truth.get_subscription_count():
            self._truth.publish(cdr.encode(self._world.truth()))
        return {
            name: Outputs(said.get(name), receipts.get(name), self._statuses.pop(name))
            for name in inputs
        }

    def operate(self, action: Action, vehicle_ids: Sequence[str]) -> tuple[bool, str]:
        """Call the coordinator's service, as an operator at a real site does."""
        caller = self._caller = self._caller or Caller(self)
        answers: list[tuple[bool, str]] = []
        self._wait(action.service, lambda: caller.reaches(action))
        caller.call(action, vehicle_ids, answers.append)
        self._wait(f"the answer of {action.service}", lambda: bool(answers))
        return answers[0]

    def destroy_node(self) -> None:
        self._spinner.shutdown()
        super().destroy_node()

    def _car(self, vehicle_id: str) -> _Peer:
        """The car's node, started if this is its first crossing or it has crashed."""
        if vehicle_id not in self._cars:
            sent = {
                Fix: topics.odometry(vehicle_id),
                Mission: topics.mission(vehicle_id),
                Override: topics.override(vehicle_id),
                RosterUpdate: wiring.radio_topic(topics.link(vehicle_id)),
            }
            self._cars[vehicle_id] = _Peer(
                vehicle_id,
                f"{vehicle_id}_controller",
                VEHICLE_HOSTS[len(self._cars) % len(VEHICLE_HOSTS)],
                {kind: self._publisher(kind, topic) for kind, topic in sent.items()},
            )
            self._subscribe(Status, topics.status(vehicle_id), self._on_status)
            self._overhear(RosterUpdate, topics.link(vehicle_id))
            if self._world.settings.traffic.car_settings:
                own = run_info(self._world.settings_of(vehicle_id), vehicle_id)
                topic = wiring.settings_topic(vehicle_id)
                self.create_publisher(ros_type(RunInfo), topic, qos.LATCHED).publish(to_ros(own))
        self._boot(self._cars[vehicle_id], self._world.boot(vehicle_id))
        return self._cars[vehicle_id]

    def _boot(self, peer: _Peer, boot: int | None) -> None:
        """See to it that the peer runs under this boot number or epoch; with None, not at all."""
        if boot == peer.boot:
            return

        def listening() -> Iterable[bool]:
            return (wiring.is_heard_by(self, p, peer.node_name) for p in peer.publishers.values())

        if peer.boot is not None:
            self._step([(peer, NodeStep(action=NodeStep.STOP, name=peer.name))])
            # Or the old node's subscriptions would pass for the new one's.
            self._wait(f"{peer.node_name} to go", lambda: not any(listening()))
        peer.boot, peer.messages, peer.override = boot, 0, Override()
        if boot is not None:
            first = boot == self._first_epoch
            start = NodeStep(action=NodeStep.START, name=peer.name, boot=boot, known_empty=first)
            self._step([(peer, start)])
            self._wait(f"{peer.node_name} to be discovered", lambda: all(listening()))

    def _step(self, orders: Iterable[tuple[_Peer, NodeStep]]) -> list[Any]:
        """Have the hosts carry these out side by side. Returns what their nodes transmitted."""
        by_host = defaultdict(list)
        for peer, order in orders:
            by_host[peer.host].append(order)
        for host, nodes in by_host.items():
            self._steps_sent[host] += 1
            self._steps[host].publish(Step(number=self._steps_sent[host], nodes=nodes))
        named = [topic for host in by_host for topic in self._answer(host).transmitted]
        return [self._next_on(topic) for topic in named]

    def _next_on(self, topic: str) -> Any:
        self._wait(f"a message on {topic}", lambda: bool(self._transmitted[topic]))
        return self._transmitted[topic].pop(0)

    def _answer(self, host: str) -> StepDone:
        self._wait(host, lambda: self._answers[host].number == self._steps_sent[host])
        return self._answers[host]

    def _wait(self, what: str, condition: Callable[[], bool]) -> None:
        # Counted in spins, not read off a clock, so that a run survives Ctrl-Z or a laptop's sleep.
        for _ in range(round(_PATIENCE_S / _SPIN_S)):
            if condition():
                return
            self.checkpoint()
            self._spinner.spin_once(timeout_sec=_SPIN_S)
        raise NoAnswer(f"waited in vain for {what}, so the run is unfinished")

    def _connect(self, host: str) -> Any:
        def on_answer(answer: StepDone) -> None:
            self._answers[host] = answer

        self._answers[host] = StepDone()
        self.create_subscription(StepDone, wiring.done_topic(host), on_answer, qos.LATCHED)
        return self.create_publisher(Step, wiring.step_topic(host), qos.LATCHED)

    def _publisher(self, record_class: type, topic: str) -> Any:
        return self.create_publisher(ros_type(record_class), topic, qos.RELIABLE)

    def _subscribe(
        self, kind: type, topic: str, take: Callable[[Any], None], profile: Any = qos.RELIABLE
    ) -> None:
        def decode(data: bytes) -> None:
            take(cdr.decode(data, kind))

        self.create_subscription(ros_type(kind), topic, decode, profile, raw=True)

    def _overhear(self, kind: type, topic: str) -> None:
        self._subscribe(kind, topic, self._transmitted[topic].append, qos.STEPPED_RADIO)

    def _on_status(self, status: Status) -> None:
        self._statuses[status.vehicle_id] = status
