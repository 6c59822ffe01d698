"""A node's command line, and the settings that follow from it. This needs no ROS.

We read ROS parameters ourselves, since ROS hands them only to a node that has its name already, and
a car's nodes are named after a setting.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from hrcs_core.errors import InputError

if TYPE_CHECKING:
    from hrcs_core.settings import Settings
    from hrcs_core.settings.sections import ParameterFile

_ROS_FLAGS_WITH_A_VALUE = {
    **{"-p": "--param", "-r": "--remap", "-e": "--enclave"},
    **{flag: flag for flag in ("--param", "--remap", "--enclave", "--params-file")},
    **{flag: flag for flag in ("--log-level", "--log-config-file", "--log-file-name")},
}
_LAST_DOMAIN = 232  # whose ports still fit in 16 bits


@dataclass(frozen=True)
class RadioOptions:
    """How a node joins the link. They are not settings, so that no bag or parameter holds them."""

    key_file: Path | None = None
    site_domain: int | None = None  # None: the link is on the node's own domain


def add_key_option(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--key-file",
        metavar="FILE",
        type=lambda text: Path(text).expanduser() if text else None,
        help=f"the site's key, {meaning}",
    )


def _domain(text: str) -> int | None:
    if text and not (text.isascii() and text.isdigit() and int(text) <= _LAST_DOMAIN):
        raise argparse.ArgumentTypeError(f"a DDS domain is a number from 0 to {_LAST_DOMAIN}")
    return int(text) if text else None


class Arguments(argparse.ArgumentParser):
    """The options that every node's executable takes. A node that is no `car` needs only a site."""

    def __init__(self, program: str, description: str, example: str, car: bool = True) -> None:
        super().__init__(
            prog=program,
            description=f"{description} Any setting can also be given as a ROS parameter.",
            epilog=f"example: {example}",
        )
        self._is_car = car
        self.add_argument("--config", help="a shipped name or a settings file")
        self.add_argument(
            "--set", action="append", default=[], metavar="KEY=VALUE", help="change one setting"
        )
        if car:
            self.add_argument("--id", help="the car's vehicle.id, which picks its own section")

    def add_record_option(self) -> None:
        """For the nodes that can write a bag."""
        self.add_argument("--record", metavar="DIR", help="write a bag to this new folder")

    def add_radio_options(self) -> None:
        """For the nodes of the link. `read` gives them as the option `radio`."""
        add_key_option(self, "with which every message of the link is authenticated")
        self.add_argument(
            "--site-domain",
            metavar="ID",
            type=_domain,
            help="join this DDS domain for the link alone, and keep ROS_DOMAIN_ID for the rest",
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def read(self, arguments: Sequence[str]) -> tuple[Settings, argparse.Namespace]:
        """The settings: the file's, then `--set`, then ROS parameters. And the other options."""
        own, ros = _split(arguments)
        options = self.parse_args(own)
        if hasattr(options, "site_domain"):
            options.radio = RadioOptions(options.key_file, options.site_domain)
        if getattr(options, "id", ""):
            options.set = [*options.set, f"vehicle.id={options.id}"]

        from hrcs_core.settings.loading import load_for_node
        from hrcs_core.settings.sections import Reader

        name, namespace = _renamed(ros, "__node", "__name"), _renamed(ros, "__ns")
        names = (name,) if name else (self.prog, self.prog.removesuffix("_node"))
        reader = Reader(names, namespace, self._is_car)
        settings, record = load_for_node(options.config, options.set, list(_given(ros)), reader)
        record = getattr(options, "record", None) or record
        options.record = Path(record).expanduser() if record else None
        complete.append(settings)
        return settings, options


complete: list[Settings] = []
"""Settings that hold the process's ROS parameters already, so a node must not apply them again."""


def _split(arguments: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The program's own words, and each flag of ROS with its value."""
    own, ros, for_ros = [], [], False
    words = iter(arguments)
    for word in words:
        if word == "--ros-args" or (for_ros and word == "--"):
            for_ros = word != "--"
        elif for_ros and word in _ROS_FLAGS_WITH_A_VALUE:
            ros.append((_ROS_FLAGS_WITH_A_VALUE[word], next(words, "")))
        elif not for_ros:
            own.append(word)
    return own, ros


def _renamed(ros: Sequence[tuple[str, str]], *what: str) -> str:
    """As in ROS, the first rule wins."""
    rules = (value.partition(":=") for flag, value in ros if flag == "--remap")
    return next((new for old, _, new in rules if old.rpartition(":")[2] in what), "")


def _given(ros: Sequence[tuple[str, str]]) -> Iterator[ParameterFile]:
    from hrcs_core.settings import document, layers
    from hrcs_core.settings.sections import ParameterFile

    for flag, value in ros:
        if flag == "--params-file":
            yield layers.read_file(Path(value), shared=True)
        elif flag == "--param":
            target, _, text = value.partition(":=")
            node, _, key = target.rpartition(":")
            entry = layers.read_argument(f"{key}={text}", "-p")
            if not document.is_owned_by_ros(entry.key):
                yield ParameterFile("-p", {node.lower().strip("/"): [entry]}, shared=True)
