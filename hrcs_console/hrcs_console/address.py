"""Where the page is served."""

from __future__ import annotations

import argparse
import re

from hrcs_core.errors import InputError, shown

LOOPBACK = "127.0.0.1"


def add_listen_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        metavar="[HOST]:PORT",
        help=f"where to serve the page (default: a free port of {LOOPBACK})",
    )


def parse_address(text: str | None) -> tuple[str, int]:
    """`HOST:PORT`, `HOST`, `:PORT` or `PORT`. Port 0 is any free one, and no host is loopback."""
    given = f":{text}" if text and text.isdigit() else text or ""
    found = re.fullmatch(r"(\[[0-9a-f:]+\]|[\w.-]*)(?::(\d{1,5}))?", given.lower(), re.ASCII)
    if found is None or int(found[2] or 0) > 65535:
        raise InputError(f"--listen: {shown(text)} is no address; write it as {LOOPBACK}:8080")
    return found[1].strip("[]") or LOOPBACK, int(found[2] or 0)
