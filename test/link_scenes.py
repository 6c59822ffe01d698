"""Scenes of the link over real DDS. `test_link_over_dds.py` runs each in a process of its own."""

import itertools
import os
import re
import secrets
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import rclpy
import shapely
import shapely.affinity
from car_bench import ON_ROUTE, play, start
from hrcs_msgs.srv import Order
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger
from test_link_between_releases import sent_by_0_1_0

from hrcs_coordinator.actions import Action
from hrcs_coordinator.services import ORDER, sealed_request_for
from hrcs_core import topics
from hrcs_core.junction import build_junction
from hrcs_core.messages import ros_type
from hrcs_core.reception import in_format_1
from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, CrossingOrder, Receipt, Roster, RosterUpdate, State
from hrcs_core.ros import qos
from hrcs_core.seal import Seal, message_in, read_key
from hrcs_core.settings import load_settings
from hrcs_sim.rehearsal.field import Field
from hrcs_sim.rehearsal.track_car import BRIDGE, TrackCar
from hrcs_sim.ros.loopback import PrivateDomain

SITE_DOMAIN = os.environ["ROS_DOMAIN_ID"]
# A short site, with the time-outs of a busy machine. Both cars have the same absolute topics.
SITE = (
    *("junction.approach_m=24", "junction.exit_lane_m=2", "junction.speed_limit_mps=6"),
    *("junction.max_length_m=4", "junction.max_width_m=1.8", "protocol.assurance=fail_safe"),
    *("protocol.clock_tolerance_s=0.5", "odometry.grace_s=1", "bridge.command_timeout_s=1"),
    *(f"bridge.{key}={value}" for key, value in BRIDGE.items()),
    *("odometry.topic=/odom", "bridge.input_topic=/driver_cmd", "bridge.output_topic=/cmd"),
    "bridge.steering_timeout_s=1",
)
WITH_THE_KEY = "--key-file=site.key"


def make_key(name="site.key"):
    Path(name).touch(0o600)
    Path(name).write_text(secrets.token_hex() + "\n")
    return read_key(Path(name))


def setting(**variables):
    """The prelude of a child with these in its environment."""
    return f"import os; os.environ.update({variables})"


def coordinator(*arguments, prelude=""):
    code = f"{prelude}\nimport hrcs_coordinator.executables as e\nexit(e.coordinator_node())"
    return subprocess.Popen([sys.executable, "-c", code, *arguments])


def ctl(bench, *words):
    command = [sys.executable, "-m", "hrcs_sim", "ctl", "--timeout=60", *words]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    bench.until(lambda: child.poll() is not None)
    return child.returncode, child.stdout.read()


def row(bench, name):
    """The newest row of the diagnostics that has this name: its message, and its values."""
    for message in reversed(bench.heard["/diagnostics"]):
        for each in message.status:
            if each.hardware_id == name:
                return {"": each.message} | {pair.key: pair.value for pair in each.values}
    return {"": ""}


def counts(bench, name, what, least=1):
    bench.until(lambda: int(row(bench, name).get(what, 0)) >= least)


def says(bench, name, text):
    bench.until(lambda: text in row(bench, name)[""])


def overhear(bench, kind, topic):
    heard = []
    bench.node.create_subscription(ros_type(kind), topic, heard.append, qos.RADIO, raw=True)
    return heard


def repeat(bench, kind, topic, data):
    bench.repeat(ros_type(kind), topic, lambda: data, qos.RADIO)


def body(settings, car, domain):
    """Run a car's body on its own domain, under the absolute names that stock cars have."""
    context = rclpy.Context()
    context.init([], domain_id=domain, initialize_logging=False)
    names = [f"--remap {car.id}/{name}:=/{name}" for name in ("odom", "driver_cmd", "cmd")]
    options = {
        "context": context,
        "enable_rosout": False,
        "cli_args": " ".join(["--ros-args", *names]).split(),
    }
    field = Field(settings, [car], time.time(), lambda _: None, bridged=True, **options)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(field)
    thread = threading.Thread(target=executor.spin, daemon=True)
    thread.start()
    return lambda: (executor.shutdown(), thread.join())


def outline(car):
    true = car.true_state()
    box = shapely.box(-true.length_m / 2, -true.width_m / 2, true.length_m / 2, true.width_m / 2)
    turned = shapely.affinity.rotate(box, true.heading_rad, use_radians=True)
    return shapely.affinity.translate(turned, true.x_m, true.y_m)


def two_cars_on_domains_of_their_own(bench):
    settings, seal = load_settings("default", SITE), Seal(make_key())
    routes = build_junction(settings).routes
    shared = [WITH_THE_KEY, *(f"--set={change}" for change in SITE)]
    children = [coordinator(*shared)]
    domains, cars, endings = [PrivateDomain(), PrivateDomain()], [], []
    for name, side, domain in zip(("red", "blue"), ("north", "east"), domains, strict=True):
        cars.append(TrackCar(settings, name, routes[f"{side}_straight"], 1, 0, 0.0))
        own = [*shared, f"--site-domain={SITE_DOMAIN}", f"--id={name}"]
        own += [f"--set=vehicle.route={side}_straight"]
        prelude = setting(ROS_DOMAIN_ID=str(domain.domain_id))
        children.append(start("vehicle_node", *own, f"--record={name}", prelude=prelude))
        children.append(start("bridge_node", *own, prelude=prelude))
        endings.append(body(settings, cars[-1], domain.domain_id))

    def order(action):
        request = sealed_request_for(seal, action, [])
        return bench.call(Order, ORDER, action=request.action, seal=request.seal).success

    assert bench.call(Trigger, "hrcs/hold").success
    bench.until(lambda: order(Action.DECLARE_EMPTY))
    bench.until(lambda: all(car.status and car.status.command.active for car in cars))
    status, output = ctl(bench, "stop")
    assert status == 0 and "2 of 2 cars have confirmed" in output, output
    assert re.search(r"red .* paused .* stopped by the operator", output), output
    assert [car.status.state for car in cars] == [State.PAUSED] * 2
    for name in ("red_controller", "blue_bridge"):
        offered = bench.node.get_publisher_names_and_types_by_node(name, "/")
        link = {"/hrcs/announcements", "/hrcs/receipts", "/parameter_events"}
        assert {topic for topic, _ in offered} <= link
        assert not bench.node.get_service_names_and_types_by_node(name, "/")
    refused = bench.call(Trigger, "hrcs/resume")
    assert not refused.success and "--key-file" in refused.message
    assert ctl(bench, "resume", WITH_THE_KEY)[0] == 0

    def have_crossed():
        assert outline(cars[0]).distance(outline(cars[1])) > 0
        return all(car.plant.position_m - 4.0 > car.route.exit_m for car in cars)

    bench.until(have_crossed)
    for child in children:
        bench.end(child)
    for end in endings:
        end()


def keys(bench):
    key, _ = make_key(), make_key("other.key")
    relay = coordinator(WITH_THE_KEY)
    children = [
        start("vehicle_node", WITH_THE_KEY),
        start("vehicle_node", "--id=keyless"),
        start("vehicle_node", "--id=stranger", "--key-file=other.key"),
    ]
    updates = overhear(bench, RosterUpdate, "car_1/link")
    receipts = overhear(bench, Receipt, topics.RECEIPTS)
    says(bench, "car_1 link", "connected")
    says(bench, "coordinator", "keyless is refused: it has no site key, but this node has one")
    says(bench, "coordinator", "stranger is refused: it has another site key")
    says(bench, "keyless link", "coordinator is refused: it has a site key, but this node has none")
    says(bench, "stranger link", "coordinator is refused: it has another site key")

    # An order works once, for what it was given, and only with the key.
    resume = sealed_request_for(Seal(key), Action.RESUME, [])
    assert bench.call(Trigger, "hrcs/stop").success
    assert not bench.call(Order, ORDER, action="declare_empty", seal=resume.seal).success
    assert "replayed" in bench.call(Order, ORDER, action="resume", seal=resume.seal).message
    assert not bench.call(Order, ORDER, action="resume").success
    says(bench, "coordinator", "stop is on")

    # Copies of what was sent, and a lifted stop under the seal of a true update.
    bench.until(lambda: updates and cdr.decode(updates[-1], RosterUpdate).word.stop)
    true = updates[-1]
    update = cdr.decode(true, RosterUpdate)
    vars(update.word).update(serial=update.word.serial + 1, stop=False)
    vars(update).update(sequence=update.sequence + 10**6)
    altered = cdr.encode(update).ljust(len(message_in(true)), b"\0") + true[-32:]
    own_receipt = next(each for each in reversed(receipts) if b"car_1" in each)
    for data in (true, altered, cdr.encode(update), own_receipt):
        repeat(bench, RosterUpdate, "car_1/link", data)
    repeat(bench, Receipt, topics.RECEIPTS, own_receipt)
    for flaw in ("replayed", "forged", "unsealed"):
        counts(bench, "car_1 link", f"dropped: {flaw}")
    counts(bench, "coordinator", "dropped: replayed", least=2)
    says(bench, "car_1 link", "messages in the coordinator's name are dropped")
    bench.until(lambda: bench.latest("word_heard") == update.word.serial - 1)
    assert all(status.word_heard < update.word.serial for status in bench.statuses)
    for child in (relay, *children):
        bench.end(child)


def an_old_car(bench):
    """As before Jazzy, when only its name tells. Its type's hash needs its own messages built."""
    prelude = "import hrcs_coordinator.roster_topic as t; t._type_hash = lambda _: ''"
    relay = coordinator(prelude=prelude)
    site = build_junction(load_settings()).fingerprint
    bystander = overhear(bench, Roster, topics.ROSTER)
    bench.until(lambda: bystander and cdr.decode(bystander[-1], Roster).site == site)
    heard, old_car = [], rclpy.create_node("old_controller")
    old_car.create_subscription(ros_type(Roster), topics.ROSTER, heard.append, qos.RADIO, raw=True)
    bench.each_turn.append(lambda: rclpy.spin_once(old_car, timeout_sec=0.0))
    says(bench, "coordinator", "old_controller was built for another release")
    announcement = sent_by_0_1_0(topics.ANNOUNCEMENTS)[0]
    who = cdr.decode(announcement, Announcement, 1).registration
    repeat(bench, Announcement, topics.ANNOUNCEMENTS, announcement)
    says(bench, "coordinator", f"{who.vehicle_id} is refused: it runs release 0.1.0")
    answer = bench.until(lambda: next(filter(None, (in_format_1(d, Roster) for d in heard)), None))
    assert (answer.site, answer.ready, answer.entries) == (who.site, False, ())
    assert (answer.refusals[0].vehicle_id, answer.refusals[0].boot) == (who.vehicle_id, who.boot)
    assert "and this car 0.1.0" in answer.refusals[0].reason
    bench.until(lambda: len(heard) > 10)
    assert all(
        cdr.decode(d, Roster, 1).site != site for d in heard[2:] if not in_format_1(d, Roster)
    )
    bench.end(relay)


def any_id(bench):
    """Anyone may send receipts where there is no key. Only a car that listens gets a topic."""
    relay = coordinator()
    names = ["", "a/b", "9", "x" * 64, "~", "{node}", "\x1b[2J", *(f"c{n}" for n in range(600))]
    sender = bench.node.create_publisher(ros_type(Receipt), topics.RECEIPTS, qos.RADIO)
    turns = itertools.cycle(["real", *names])
    updates = overhear(bench, RosterUpdate, topics.link("real"))

    def send(name):
        sender.publish(
            cdr.encode(Receipt(name, 1, time.time_ns(), time.time(), 0, 0, 0, 0, (), ()))
        )

    bench.each_turn[:] = [lambda: send("real")]
    bench.until(lambda: updates)
    bench.each_turn.append(lambda: [send(next(turns)) for _ in range(20)])
    counts(bench, "coordinator", "dropped: id that names no topic", least=7)
    counts(bench, "coordinator", "dropped: too many cars")
    updates.clear()
    bench.until(lambda: updates)
    offered = bench.node.get_publisher_names_and_types_by_node("coordinator", "/")
    assert [topic for topic, _ in offered if topic.endswith("/link")] == ["/real/link"]
    bench.end(relay)


def an_old_coordinator(bench):
    child = start("vehicle_node", *ON_ROUTE)
    bench.stand_at(-5.0)
    repeat(bench, Roster, topics.ROSTER, sent_by_0_1_0(topics.ROSTER)[20])
    bench.complains_of("the coordinator is refused: it runs release 0.1.0")
    bench.until(lambda: "release 0.1.0" in (reply := bench.ask("enable")).message or reply.success)
    assert all(each.state == State.DISABLED and each.roster_age_s < 0 for each in bench.statuses)

    # A program that was written for 0.1.0, and built again, is heard.
    settings = load_settings("default", [word.removeprefix("--set=") for word in ON_ROUTE])
    site = build_junction(settings).fingerprint
    roster = Roster(site, 1, 1, 1, time.time(), True, CrossingOrder(), ())
    bench.each_turn.pop()
    repeat(bench, Roster, topics.ROSTER, cdr.encode(roster))
    bench.until(lambda: bench.latest("roster_age_s") >= 0)
    bench.end(child)


def a_radio_that_takes_nothing(bench, sockets):
    """The car's sends really block: the kernel keeps every datagram, until the socket is full.

    The bench hears the car through shared memory. This runs in a network namespace of its own.
    """
    small = "DEFAULT?max_msg_size=4KB&sockets_size=16KB"
    own, site, variables = [], SITE_DOMAIN, {"FASTDDS_BUILTIN_TRANSPORTS": small}
    if sockets == "blocking":  # as under another middleware; this takes a domain of the car's own
        site = str(int(SITE_DOMAIN) + 1)
        own = [f"--site-domain={site}"]
        variables["FASTDDS_BUILTIN_TRANSPORTS"] += "&non_blocking=false"
    relay = coordinator(prelude=setting(ROS_DOMAIN_ID=site, FASTDDS_BUILTIN_TRANSPORTS="UDPv4"))
    child = start("vehicle_node", *own, prelude=setting(**variables))
    says(bench, "car_1 link", "connected")
    shaper = "dev lo root tbf rate 8bit burst 70k limit 50M"
    subprocess.run(["tc", "qdisc", "add", *shaper.split()], check=True)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as plug:  # uses up the burst
        plug.bind(("127.0.0.1", 0))
        for _ in range(2):
            plug.sendto(bytes(60_000), plug.getsockname())
    if sockets == "blocking":
        counts(bench, "car_1 link", "unsent", least=5)
    else:
        bench.until(lambda: refused_datagrams() >= 5)
    before = len(bench.commands)
    bench.until(lambda: len(bench.commands) > before + 20)
    subprocess.run(["tc", "qdisc", "del", "dev", "lo", "root"], check=True)
    heard = len(bench.statuses)
    bench.until(lambda: any(status.updates for status in bench.statuses[heard:]))
    bench.end(child)
    bench.end(relay)


def refused_datagrams():
    lines = Path("/proc/net/snmp").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("Udp:"))
    return int(values[names.index("SndbufErrors")])


if __name__ == "__main__":
    play(globals())
