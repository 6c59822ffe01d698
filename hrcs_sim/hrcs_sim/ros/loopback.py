"""A DDS domain of one's own on this machine, so that a simulated command never reaches a car."""

from __future__ import annotations

import os
import random
import socket
from collections.abc import Mapping

# Domain 0 is everyone's default, and the ports of those above 101 are Linux's ephemeral ones.
_DOMAINS = range(1, 102)
_WAYS_OFF_THE_MACHINE = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


class PrivateDomain:
    """A domain id that no node on this machine uses, reserved until `close` or the process ends."""

    def __init__(self) -> None:
        for domain_id in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
            first_port = 7400 + 250 * domain_id  # as the RTPS standard lays them out
            if str(domain_id) == os.environ.get("ROS_DOMAIN_ID") or _has_nodes(first_port):
                continue
            # DDS uses UDP, so the TCP port of the same number is free to serve as a lock.
            if reservation := _bind(socket.SOCK_STREAM, first_port):
                self.domain_id, self._reservation = domain_id, reservation
                return
        raise OSError("no DDS domain is free on this machine's loopback interface")

    def environment(self, base: Mapping[str, str] = os.environ) -> dict[str, str]:
        """`base`, changed so that a node started in it stays in this domain and on loopback."""
        environment = {k: v for k, v in base.items() if k not in _WAYS_OFF_THE_MACHINE}
        environment["ROS_DOMAIN_ID"] = str(self.domain_id)
        environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        environment.pop("ROS_LOCALHOST_ONLY", None)
        if base.get("ROS_DISTRO") == "humble":  # which has no discovery range
            environment["ROS_LOCALHOST_ONLY"] = "1"
        return environment

    def close(self) -> None:
        self._reservation.close()


def _has_nodes(first_port: int) -> bool:
    """Whether the discovery port of one of a domain's first participants is taken."""
    for participant in range(8):
        probe = _bind(socket.SOCK_DGRAM, first_port + 10 + 2 * participant)
        if probe is None:
            return True
        probe.close()
    return False


def _bind(kind: socket.SocketKind, port: int) -> socket.socket | None:
    bound = socket.socket(socket.AF_INET, kind)
    try:
        bound.bind(("127.0.0.1", port))
    except OSError:
        bound.close()
        return None
    return bound
