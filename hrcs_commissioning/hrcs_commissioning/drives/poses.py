"""Which topics of a bag say where a car was, and their poses in the site's frame."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from hrcs_analysis.bags.storage import listing, printable
from hrcs_commissioning.drives import frames
from hrcs_commissioning.drives import messages as columns
from hrcs_commissioning.drives.messages import LOGGED, ODOMETRY, POSES, STAMP, Contents, Table
from hrcs_core.errors import InputError
from hrcs_core.records import Floats

FEWEST_MESSAGES = 20  # fewer are a goal or an initial pose, not a drive
OTHER_CLOCK_S = 1.0  # stamps further than this from the recorder's time are not on its clock
_LONGEST_GAP_S = 1.0
_NOT_THE_CAR = re.compile(r"goal|initial|target|lookahead|waypoint|reference", re.IGNORECASE)


@dataclass(frozen=True)
class Poses:
    """One topic's poses, in the order of their stamps."""

    bag: str
    topic: str
    type: str
    own_frame: str
    frame: str
    time_s: Floats
    logged_s: Floats
    xyz_m: Floats
    heading_rad: Floats
    own_heading_rad: Floats  # in `own_frame`
    velocity_mps: Floats  # x and y of the twist; NaN unless the topic is odometry
    sigmas: Floats  # of position and of speed, by the covariances
    stamped: bool  # false: the stamps were of no use, and `time_s` is the recorder's time

    def __str__(self) -> str:
        through = f", from {self.own_frame} through /tf" if self.own_frame != self.frame else ""
        count = f"{len(self.time_s)} poses in {self.frame}{through}"
        return f"{self.bag}: {printable(self.topic)}, {count}"

    def stretches(self) -> list[slice]:
        """The parts between silences and leaps, as when a car is carried or localised anew."""
        gap_s = np.diff(self.time_s)
        step_m = np.linalg.norm(np.diff(self.xyz_m[:, :2], axis=0), axis=1)
        usual_s = float(np.median(gap_s))
        longest_m = 5 * np.percentile(step_m, 95) * np.maximum(gap_s / usual_s, 1)
        cuts = (gap_s > max(_LONGEST_GAP_S, 3 * usual_s)) | (step_m > np.maximum(longest_m, 1.0))
        edges = [0, *(np.flatnonzero(cuts) + 1), len(self.time_s)]
        parts = map(slice, edges, edges[1:])
        return [part for part in parts if part.stop - part.start >= FEWEST_MESSAGES]


def tables_of(bag: Contents, types: Collection[str], pattern: str = "") -> list[Table]:
    """The topics of these types. With a pattern, those that match it, and there must be one."""
    tables = [table for table in bag.tables.values() if table.type in types]
    if not pattern:
        return tables
    named = [t for t in tables if fnmatchcase(t.topic.lstrip("/"), pattern.lstrip("/"))]
    if not named:
        others = names(tables) or f"none, among {inventory(bag)}"
        raise InputError(f"{bag.label}: no topic {printable(pattern)} can serve; there is {others}")
    return named


def names(tables: Sequence[Table]) -> str:
    return listing([printable(table.topic) for table in tables])


def inventory(bag: Contents) -> str:
    topics = [printable(f"{name} ({kind})") for name, kind in bag.topics.items()]
    return "; ".join([listing(topics) or "no topics", *bag.problems[:2]])


def cars_in(bag: Contents, frame: str, pattern: str, notes: list[str]) -> list[Table]:
    """The likeliest pose topic, and any like it in other namespaces, which are other cars'."""
    tables = [t for t in tables_of(bag, POSES, pattern) if len(t.rows) >= FEWEST_MESSAGES]
    if not tables:
        raise InputError(
            f"{bag.label}: no drive in it: that takes {FEWEST_MESSAGES} or more Odometry, "
            f"PoseStamped or PoseWithCovarianceStamped messages, and it holds {inventory(bag)}"
        )
    if pattern:
        return tables

    def rank(table: Table) -> tuple[bool, ...]:
        own = _own_frame(table)
        reaches = frames.joined(own, frame, bag.transforms)
        return not _NOT_THE_CAR.search(table.topic), reaches, table.type == ODOMETRY, own == frame

    def form(table: Table) -> tuple[object, ...]:
        return table.type, table.topic.count("/"), table.topic.rpartition("/")[2], rank(table)

    best = max(tables, key=lambda table: (rank(table), len(table.rows)))
    if others := [table for table in tables if form(table) != form(best)]:
        notes.append(f"{bag.label}: poses on {names(others)} were not used; --pose chooses.")
    return [table for table in tables if form(table) == form(best)]


def _own_frame(table: Table) -> str:
    return Counter(table.frames).most_common(1)[0][0]


def poses_of(bag: Contents, table: Table, frame: str, notes: list[str]) -> Poses:
    """In `frame` if `/tf` leads there. Otherwise in the fixed frame that it does lead to."""
    own, where = _own_frame(table), f"{bag.label}: {printable(table.topic)}"
    if not frames.joined(own, frame, bag.transforms):
        frame = frames.lineage(own, bag.transforms)[-1]
    rows = frames.sound(table.rows[np.array(table.frames) == own])
    if lost := len(table.rows) - len(rows):
        notes.append(f"{where}: {lost} poses that hold NaN or are not in {own} were left out.")
    rows = frames.moved(np.column_stack([rows, _heading_rad(rows)]), own, frame, bag.transforms)
    stamped = len(np.unique(rows[:, STAMP])) > len(rows) / 10
    if not stamped:
        notes.append(f"{where} has no running stamps, so the recorder's times were used.")
    time_s, first = np.unique(rows[:, STAMP if stamped else LOGGED], return_index=True)
    rows = rows[first]
    if len(rows) < FEWEST_MESSAGES:
        raise InputError(f"{where}: only {len(rows)} of its poses can be placed in {frame}")
    if (np.diff(rows[:, LOGGED]) < -5 * _LONGEST_GAP_S).any():
        raise InputError(f"{where}: its stamps go back in time; record one run in each bag")
    return Poses(
        bag.label,
        table.topic,
        table.type,
        own,
        frame,
        time_s,
        rows[:, LOGGED],
        rows[:, columns.XYZ],
        _heading_rad(rows),
        rows[:, -1],
        rows[:, columns.POSE_VELOCITY],
        rows[:, columns.SIGMAS],
        stamped,
    )


def _heading_rad(rows: Floats) -> Floats:
    x, y, z, w = rows[:, columns.QUATERNION].T
    return np.asarray(np.unwrap(np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)))


def beside(tables: list[Table], topic: str) -> list[Table]:
    """Those in the topic's own namespace, if there are any."""
    space = topic.lstrip("/").rpartition("/")[0].partition("/")[0]
    return [t for t in tables if space and t.topic.lstrip("/").startswith(f"{space}/")] or tables


def on_poses_clock(table: Table, poses: Poses) -> Floats:
    """The messages' own stamps where those are sound. Otherwise when the recorder heard them."""
    logged_s, stamp_s = table.rows[:, LOGGED], table.rows[:, STAMP]
    late_s = poses.logged_s - poses.time_s
    if abs(np.median(late_s)) > OTHER_CLOCK_S:  # as under simulated time
        order = np.argsort(poses.logged_s)
        logged_s = logged_s - np.interp(logged_s, poses.logged_s[order], late_s[order])
    sound = np.abs(stamp_s - logged_s) < OTHER_CLOCK_S
    return np.asarray(stamp_s if poses.stamped and sound.mean() > 0.99 else logged_s)
