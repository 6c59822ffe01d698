"""A DDS domain of one's own on this machine, so that a simulated command never reaches a car."""

from __future__ import annotations

import os
import random
import socket
from collections.abc import Iterator, Mapping

# Domain 0 is everyone's default, and the ports of those above 101 are Linux's ephemeral ones.
_DOMAINS = range(1, 102)
_LAST_DOMAIN = 232  # whose ports still fit in 16 bits
_WAYS_OFF_THE_MACHINE = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


class PrivateDomain:
    """A domain id, reserved until `close` or the process ends.

    By default it is one that no node on this machine uses. A `chosen` one may have onlookers in it
    already, such as RViz, but no other simulation.
    """

    def __init__(self, chosen: int | None = None) -> None:
        if chosen is not None and not 0 <= chosen <= _LAST_DOMAIN:
            raise OSError(f"domain {chosen}: a DDS domain is from 0 to {_LAST_DOMAIN}")
        for domain_id in _unused_domains() if chosen is None else [chosen]:
            # DDS uses UDP, so the TCP port of the same number is free to serve as a lock.
            if reservation := _bind(socket.SOCK_STREAM, _first_port(domain_id)):
                self.domain_id, self._reservation = domain_id, reservation
                return
        if chosen is not None:
            raise OSError(f"domain {chosen}: another simulation is using it")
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


def _first_port(domain_id: int) -> int:
    return 7400 + 250 * domain_id  # as the RTPS standard lays them out


def _unused_domains() -> Iterator[int]:
    for domain_id in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        is_the_users = str(domain_id) == os.environ.get("ROS_DOMAIN_ID")
        if not is_the_users and not _has_nodes(_first_port(domain_id)):
            yield domain_id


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
