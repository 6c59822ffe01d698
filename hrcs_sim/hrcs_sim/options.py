"""The options of a simulated run, which `hrcs sim`, the launch file and the simulator share."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import NoReturn

from hrcs_console.address import add_listen_option, parse_address
from hrcs_core.errors import InputError

SPEEDS = (0.01, 1000.0)  # the least and the most that a watched run may be asked for


@dataclass(frozen=True)
class RunOptions:
    """Each field is the flag of its name in `add_run_options`; `overrides` is `--set`."""

    config: str = "default"
    overrides: Sequence[str] = ()
    seed: int = 0
    out: str | None = None
    arrivals: str | None = None
    rate: float | None = None
    vehicles: int | None = None
    duration: float | None = None
    no_bag: bool = False
    no_report: bool = False
    domain: int | None = None
    watch: bool = False
    speed: float | None = None
    listen: str | None = None

    def __post_init__(self) -> None:
        if not self.watch and (self.speed is not None or self.listen is not None):
            raise InputError("--speed and --listen are for the live page: add --watch")
        if self.speed is not None and not SPEEDS[0] <= self.speed <= SPEEDS[1]:
            raise InputError(f"--speed: must be from {SPEEDS[0]:g} to {SPEEDS[1]:g}")
        parse_address(self.listen)

    @classmethod
    def from_namespace(cls, args: argparse.Namespace) -> RunOptions:
        return cls(**{field.name: getattr(args, field.name) for field in fields(cls)})

    @classmethod
    def from_words(cls, words: Sequence[str]) -> RunOptions:
        """Read a command line. A bad one is an `InputError`."""
        parser = _RefusingParser()
        add_run_options(parser)
        return cls.from_namespace(parser.parse_args(words))

    def words(self) -> list[str]:
        """The command line that gives another process these options."""
        values = asdict(self)
        words = [f"--set={change}" for change in values.pop("overrides")]
        for name, value in values.items():
            flag = f"--{name.replace('_', '-')}"
            if value is not None and value is not False:
                words.append(flag if value is True else f"{flag}={value}")
        return words


class _RefusingParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message.replace("argument --", "argument "))


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", default="default", metavar="NAME|FILE", help="settings (default: default)")
    add_set_option(parser)
    add(
        "--seed", type=int, default=0, metavar="N", help="of arrivals, noise and radio (default: 0)"
    )
    add("--out", metavar="DIR", help="a new or empty folder (default: runs/<date>_<time>)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--arrivals", metavar="FILE", help="cars or counts (CSV, .xlsx), or SUMO's routes"
    )
    source.add_argument(
        "--rate", type=float, metavar="VEH_PER_HOUR_PER_LANE", help="Poisson arrivals"
    )
    add("--vehicles", type=int, metavar="N", help="take only the first N arrivals")
    add("--duration", type=float, metavar="SECONDS", help="take only arrivals before this time")
    add("--no-bag", action="store_true", help="write no bag")
    add("--no-report", action="store_true", help="write no report.html")
    add("--domain", type=int, metavar="ID", help="the DDS domain of --ros (default: a free one)")
    add("--watch", action="store_true", help="show the run on a live page, at real time")
    add("--speed", type=float, metavar="FACTOR", help="of a watched run (default: 1)")
    add_listen_option(parser)


def add_set_option(parser: argparse.ArgumentParser, what: str = "one setting") -> None:
    """`--set KEY=VALUE`, gathered in `overrides`."""
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change {what}; may be repeated",
    )
