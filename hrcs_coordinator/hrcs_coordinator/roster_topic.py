"""`hrcs/roster`, for the operator and for programs. No car of release 0.1.0 may act on it.

Such a car still listens here, and DDS matches it by the type's name alone. It would misread the
entries, and could take that for an empty road. It does check the site, which is the first field. So
while a node of another format listens, the site is given with a suffix, and that car is told why.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from hrcs_coordinator.concerns import Concern, printable
from hrcs_core import __version__, topics
from hrcs_core.message_fields import FORMAT_VERSION
from hrcs_core.messages import ros_type
from hrcs_core.reception import in_format_1
from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, CrossingOrder, Refusal, Registration, Roster
from hrcs_core.ros import qos
from hrcs_core.ros.radio import Radio
from hrcs_core.ros.shell import Shell

_SUFFIX = f" in format {FORMAT_VERSION}"
_TO_AN_OLD_CAR = (
    f"it runs release {__version__} (format {FORMAT_VERSION}), and this car 0.1.0 (format 1)"
)
_OLD_CARS = ("_controller", "_NODE_NAME_UNKNOWN_")  # a name comes a moment after its topic


def read_roster(data: bytes) -> Roster:
    """A roster from this topic, with its site as it is. One of another format is a `ValueError`."""
    roster = cdr.decode(data, Roster, whole=True)
    return replace(roster, site=roster.site.removesuffix(_SUFFIX))


class RosterTopic:
    def __init__(self, node: Shell, radio: Radio) -> None:
        self.concerns: list[Concern] = []
        self._node, self._radio = node, radio
        profile = qos.RELIABLE if node.stepped else qos.RADIO
        self._publisher = node.create_publisher(ros_type(Roster), topics.ROSTER, profile)
        own = node.get_publishers_info_by_topic(self._publisher.topic_name)
        self._own_types = {_type_hash(each) for each in own if each.node_name == node.get_name()}
        self._refuses_old_cars = False

    def publish(self, roster: Roster) -> None:
        self._refuse_old_cars(roster)
        if not (self._node.stepped or self._publisher.get_subscription_count()):
            self.concerns = []
            return
        data = cdr.encode(roster)
        # As late as can be. DDS lists a new listener before it sends to it.
        strangers = [] if self._node.stepped else self._strangers()
        if strangers:
            data = cdr.encode(replace(roster, site=roster.site + _SUFFIX))
        self._publisher.publish(data)
        text = "was built for another release, and would misread the roster"
        self.concerns = [Concern(f"the node {printable(name)} {text}") for name in strangers]

    def _strangers(self) -> list[str]:
        """Before Jazzy a topic has no hash of its type, and only the node's name can tell."""
        names = set()
        for each in self._node.get_subscriptions_info_by_topic(self._publisher.topic_name):
            found = _type_hash(each)
            if found not in self._own_types if found else each.node_name.endswith(_OLD_CARS):
                names.add(each.node_name)
        return sorted(names)

    def _refuse_old_cars(self, roster: Roster) -> None:
        """In a roster of format 1 that is not ready, and lists no car."""
        heard = (in_format_1(each.data, Announcement) for each in self._radio.complaints)
        cars: list[Registration] = [each.registration for each in heard if each is not None]
        if not cars:
            return
        if not self._refuses_old_cars:
            self._refuses_old_cars = True
            self._radio.offer(Roster, topics.ROSTER)
        refusals = tuple(Refusal(car.vehicle_id, car.boot, _TO_AN_OLD_CAR) for car in cars)
        # Its sequence is ahead, since such a car reads only the newest roster of each tick.
        header = cars[0].site, roster.epoch, roster.sequence + 1, 0, roster.stamp_s
        data = cdr.encode(Roster(*header, False, CrossingOrder(), (), refusals))
        data = data[: data.rindex(_TO_AN_OLD_CAR.encode()) + len(_TO_AN_OLD_CAR) + 1]
        no_departures = bytes(-len(data) % 4 + 4)
        self._radio.send_as_they_are(topics.ROSTER, [data + no_departures])


def _type_hash(endpoint: Any) -> str:
    found = getattr(endpoint, "topic_type_hash", None)
    return str(found) if found is not None and found.version > 0 else ""
