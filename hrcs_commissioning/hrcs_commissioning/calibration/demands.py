"""What a car was told: the topics of a bag that may be its commands."""

from __future__ import annotations

import math
import re
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from hrcs_analysis.bags.storage import printable
from hrcs_commissioning.drives import messages
from hrcs_commissioning.drives.messages import COMMANDS, TWISTS, Contents, Readers, Table
from hrcs_commissioning.drives.poses import Poses, beside, inventory, on_poses_clock, tables_of
from hrcs_core.errors import InputError
from hrcs_core.records import Floats
from hrcs_core.settings.bridge import BridgeSettings

COLUMNS = {"force": messages.FORCE, "accel": messages.ACCEL, "speed": messages.SPEED}
COMMAND_NAME = re.compile(r"cmd|command|teleop|setpoint|target|desired|joy", re.IGNORECASE)
_SILENCE_S = 0.5


class Demand(NamedTuple):
    """One quantity of a command topic. Each value holds until the next; NaN is no command."""

    topic: str
    type: str
    quantity: str
    time_s: Floats
    values: Floats


def custom_readers(bridge: BridgeSettings) -> Readers:
    """For a message of the car's own, whose fields the bridge's settings name."""
    if bridge.preset != "custom" or bridge.message_type in TWISTS:
        return {}

    def field(message: Any, paths: str, missing: Any = math.nan) -> Any:
        return attrgetter(paths.split(",")[0].strip())(message) if paths else missing

    def read(message: Any) -> tuple[float, ...]:
        stamp = field(message, bridge.stamp_field, None)
        drive_n = field(message, bridge.drive_force_field, 0.0) / (bridge.drive_force_scale or 1)
        brake_n = field(message, bridge.brake_force_field, 0.0) / (bridge.brake_force_scale or 1)
        speed, accel = field(message, bridge.speed_field), field(message, bridge.accel_field)
        return messages.seconds(stamp) if stamp else 0.0, speed, accel, drive_n - brake_n

    return {bridge.message_type: read}


def demands_in(
    bag: Contents, poses: Poses, bridge: BridgeSettings, pattern: str, takes: str, speed_topic: str
) -> list[Demand]:
    """Those that match `pattern`; or else all that may be the car's."""
    sure = [*COMMANDS, *custom_readers(bridge)]
    tables = [t for t in tables_of(bag, [*sure, *TWISTS], pattern) if t.topic != speed_topic]
    if not pattern:
        # A twist may as well be a measurement, which would fit with no lag at all.
        tables = [t for t in tables if t.type in sure or COMMAND_NAME.search(t.topic)]
    tables = [t for t in beside(tables, poses.topic) if np.isfinite(t.rows[:, 2:]).any()]
    if not tables:
        raise InputError(
            f"{bag.label}: no commands in it. Record what the car obeys: Twist, TwistStamped, "
            "AckermannDrive, Autoware's Control, HRCS's own command, or the message of a custom "
            f"bridge. A twist whose name has no 'cmd' needs --commands. It holds {inventory(bag)}"
        )
    # What the bridge sent is nearer to the wheels than what the controller asked of it.
    tables = [table for table in tables if table.type != messages.OWN_COMMAND] or tables
    return [_demand(bag, table, poses, takes) for table in tables]


def _demand(bag: Contents, table: Table, poses: Poses, takes: str) -> Demand:
    offered = [
        quantity
        for quantity, column in COLUMNS.items()
        if np.nan_to_num(table.rows[:, column]).any()
    ] or ["speed"]
    if takes and takes not in offered:
        raise InputError(f"{bag.label}: {printable(table.topic)} commands no {takes}")
    quantity = takes or offered[0]
    time_s, values = on_poses_clock(table, poses), table.rows[:, COLUMNS[quantity]]
    values = np.where(np.abs(values) < 1e9, values, np.nan)
    # A stream that falls silent commands nothing. Keys that are pressed now and then do.
    order = np.argsort(time_s, kind="stable")
    time_s, values = time_s[order], values[order]
    gaps_s = np.diff(time_s, append=np.inf)
    if np.median(gaps_s) < _SILENCE_S / 2:
        after = np.flatnonzero(gaps_s > _SILENCE_S) + 1
        time_s = np.insert(time_s, after, time_s[after - 1] + _SILENCE_S)
        values = np.insert(values, after, np.nan)
    return Demand(table.topic, table.type, quantity, time_s, values)
