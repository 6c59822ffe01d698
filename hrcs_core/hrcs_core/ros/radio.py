"""A node's end of the link: its DDS domain, its seal, and what it has had to drop."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from hrcs_core import reception
from hrcs_core.messages import ros_type
from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, Receipt
from hrcs_core.ros import qos
from hrcs_core.ros.arguments import RadioOptions
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.sender import Sender
from hrcs_core.ros.shell import Shell
from hrcs_core.seal import DroppedError, Flaw, Seal, read_key

Record = TypeVar("Record")

_COMPLAINT_S = 3.0
_MOST_COMPLAINTS = 16
_LAST_SEND_S = 1.0


class Complaint(NamedTuple):
    """The latest message that was dropped of one sender, for one flaw."""

    sender: str  # the vehicle id that it gave; empty for the coordinator
    flaw: Flaw
    text: str
    data: bytes
    steady_s: float


class Radio:
    """Sends and hears records. Nothing here waits for the network.

    With a `site_domain` it has a second context and node, which hold the link and nothing else.
    A stepped node sends at once, and lists the topics in `sent`.
    """

    def __init__(self, shell: Shell, options: RadioOptions) -> None:
        protocol = shell.settings.protocol
        self.key = None if options.key_file is None else read_key(options.key_file)
        self.clock_slack_s = protocol.clock_tolerance_s + shell.settings.noise.clock_offset_s
        self.sent: list[str] = []
        self._shell, self._site_domain = shell, options.site_domain
        self._seal = Seal(self.key, protocol.silence_s, self.clock_slack_s)
        self.dropped: Counter[Flaw] = Counter()
        self._complaints: dict[tuple[str, Flaw], Complaint] = {}
        self._publishers: dict[str, Any] = {}
        self.node = shell if self._site_domain is None else _join(shell, self._site_domain)
        self._sender = None if shell.stepped else Sender()
        shell.on_destroy.append(self._close)

    @property
    def counts(self) -> dict[str, int]:
        """For the diagnostics."""
        counts = {f"dropped: {f.name.lower().replace('_', ' ')}": self.dropped[f] for f in Flaw}
        if self._sender is not None:
            counts["unsent"] = self._sender.overtaken + self._sender.failed
        return counts

    @property
    def complaints(self) -> list[Complaint]:
        """Those of the last few seconds."""
        since_s = time.monotonic() - _COMPLAINT_S
        self._complaints = {k: v for k, v in self._complaints.items() if v.steady_s > since_s}
        return list(self._complaints.values())

    def introduce(self) -> None:
        """Log where the link runs, and whether it is authenticated."""
        where = f"the link is on DDS domain {self.node.context.get_domain_id()}"
        if self.key is not None:
            self._shell.get_logger().info(f"{where}, and sealed with the site key")
        else:
            self._shell.get_logger().warning(
                f"{where}, with no site key: any node there can speak for a car or for the "
                "coordinator; see --key-file"
            )

    def name(self, topic: str) -> str:
        """A topic's full name, with the node's namespace and remappings."""
        return str(self._shell.resolve_topic_name(topic))

    def listen(self, kind: type[Record], topic: str, profile: QoSProfile) -> Inbox[Record]:
        """Only what is of this format, and passes the seal, comes out of the inbox."""
        stepped = self._shell.stepped
        return Inbox(
            self.node,
            kind,
            self.name(topic),
            qos.RELIABLE if stepped else profile,
            read=partial(self._read, kind, topic),
            wakes=qos.RELIABLE.depth if stepped else 0,
        )

    def offer(self, kind: type, topic: str, profile: QoSProfile = qos.RADIO) -> None:
        """Make ready to send on a topic."""
        profile = qos.STEPPED_RADIO if self._shell.stepped else profile
        publisher = self.node.create_publisher(ros_type(kind), self.name(topic), profile)
        self._publishers[topic] = publisher

    def withdraw(self, topic: str) -> None:
        self.node.destroy_publisher(self._publishers.pop(topic))

    def send(self, topic: str, messages: Sequence[Any]) -> None:
        """Send records, or their bytes. They replace any that the radio has not yet taken."""
        encoded = (each if isinstance(each, bytes) else cdr.encode(each) for each in messages)
        self.send_as_they_are(topic, [self._seal.close(topic, data) for data in encoded])

    def send_as_they_are(self, topic: str, messages: Sequence[bytes]) -> None:
        if self._sender is not None:
            self._sender.put(self._publishers[topic], messages)
            return
        for data in messages:
            self._publishers[topic].publish(data)
            self.sent.append(topic)

    def _read(self, kind: type[Record], topic: str, data: bytes) -> Record:
        try:
            return reception.read(self._seal, topic, data, kind)
        except DroppedError as error:
            self.dropped[error.flaw] += 1
            sender = reception.claimed_sender(data) if kind in (Announcement, Receipt) else ""
            key, now_s = (sender, error.flaw), time.monotonic()
            has_room = key in self._complaints or len(self._complaints) < _MOST_COMPLAINTS
            if has_room and error.flaw is not Flaw.BEFORE_START:  # which any start may see
                self._complaints[key] = Complaint(*key, str(error), data, now_s)
            raise

    def _close(self) -> None:
        sent = self._sender is None or self._sender.close(_LAST_SEND_S)
        if sent and self.node is not self._shell:
            self.node.destroy_node()
            self.node.context.try_shutdown()


def _join(shell: Shell, domain: int) -> Node:
    """A node on the site's domain. Nobody spins it, as its inboxes are polled."""
    context = Context()
    context.init([], initialize_logging=False, domain_id=domain)
    return Node(
        shell.get_name(),
        namespace=shell.get_namespace(),
        context=context,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )
