"""A private network of Linux namespaces, with real packet loss between its hosts.

The calling process moves into a namespace of its own, the hub, and bridges the hosts there. Its
links lose nothing, as a car's wiring would not. Nothing touches the machine's own network, and
everything vanishes with the processes.
"""

from __future__ import annotations

import ctypes
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from hrcs_core.errors import InputError

CANNOT = "cannot make a private network"

_CLONE_NEWNET = 0x40000000
_HUB_ADDRESS = "10.77.0.1"
_TOOLS = {
    "ip": "iproute2",
    "nft": "nftables",
    "nsenter": "util-linux",
    "setpriv": "util-linux",
    "unshare": "util-linux",
}
_SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
_LOSS_STEPS = 10_000

# Before reassembly, so that each fragment of a long message takes its own chance.
_RULES = """
table ip radio {{
    counter sent {{ }}
    counter lost {{ }}
    chain air {{
        type filter hook prerouting priority -450;
        iifname != "air" accept
        ip saddr {{ {hub}, {own} }} accept
        counter name sent
        numgen random mod {steps} < {lost} counter name lost drop
    }}
}}
"""


class Traffic(NamedTuple):
    packets: int
    lost: int
    size: int  # of all the packets, in bytes, with their IP headers and DDS's discovery


def dds_environment(base: Mapping[str, str]) -> dict[str, str]:
    """`base`, changed so that DDS crosses the private network, and by UDP alone."""
    confining = ("ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI")
    kept = {
        key: value
        for key, value in base.items()
        if key not in confining and not key.endswith("_DEFAULT_PROFILES_FILE")
    }
    # Shared memory would pass by the packet filter.
    return kept | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def enter_hub() -> None:
    """Move this thread, and all that it starts, into a new namespace with an empty bridge."""
    if sys.platform != "linux":
        raise InputError(f"{CANNOT}: network namespaces need Linux")
    for tool, package in _TOOLS.items():
        if shutil.which(tool, path=_SEARCH_PATH) is None:
            raise InputError(f"{CANNOT}: there is no {tool}; install {package}")
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET) != 0:
        cause = os.strerror(ctypes.get_errno())
        raise InputError(f"{CANNOT}: {cause}; it takes root, or `unshare --map-root-user`")
    setup = "link add air type bridge mcast_snooping 0\n" + _bring_up(_HUB_ADDRESS)
    _call(["ip", "-batch", "-"], setup)


class Host:
    """A namespace on the hub's bridge. It loses this share of what other hosts send to it."""

    def __init__(self, number: int, loss: float) -> None:
        # It holds the namespace open, says when that exists, and ends when this process does.
        self._holder = subprocess.Popen(
            [_tool("unshare"), "--net", "sh", "-c", "echo; exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._holder.stdout is not None
        if not self._holder.stdout.readline():
            raise InputError(f"{CANNOT}: unshare failed")
        pid, address = self._holder.pid, f"10.77.0.{number + 2}"
        self._inside = [_tool("nsenter"), f"--net=/proc/{pid}/ns/net"]
        cable = (
            f"link add host{number} type veth peer name air netns {pid}\n"
            f"link set host{number} master air up\n"
        )
        _call(["ip", "-batch", "-"], cable)
        _call(["ip", "-batch", "-"], _bring_up(address), self._inside)
        lost = round(loss * _LOSS_STEPS)
        rules = _RULES.format(hub=_HUB_ADDRESS, own=address, steps=_LOSS_STEPS, lost=lost)
        _call(["nft", "-f", "-"], rules, self._inside)

    def start(self, command: Sequence[str], log: Path) -> subprocess.Popen[bytes]:
        """Run a command on this host. It cannot outlive this process."""
        with log.open("ab") as output:
            return subprocess.Popen(
                [*self._inside, _tool("setpriv"), "--pdeathsig", "TERM", *command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def traffic(self) -> Traffic:
        """What the other hosts have sent to this one."""
        listing = json.loads(_call(["nft", "--json", "list", "counters"], "", self._inside))
        counters = [item["counter"] for item in listing["nftables"] if "counter" in item]
        named = {counter["name"]: counter for counter in counters}
        return Traffic(named["sent"]["packets"], named["lost"]["packets"], named["sent"]["bytes"])

    def close(self) -> None:
        self._holder.communicate()


def _bring_up(address: str) -> str:
    return (
        f"link set lo up\naddress add {address}/24 dev air\nlink set air up\n"
        "route add 224.0.0.0/4 dev air\n"  # DDS discovers by multicast
    )


def _tool(name: str) -> str:
    return shutil.which(name, path=_SEARCH_PATH) or name


def _call(command: list[str], script: str, inside: Sequence[str] = ()) -> str:
    whole = [*inside, _tool(command[0]), *command[1:]]
    result = subprocess.run(whole, input=script, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        cause = (result.stderr.strip() or "no message").splitlines()[0]
        raise InputError(f"{CANNOT}: {command[0]}: {cause}")
    return result.stdout
