"""How a car moved along its own path, beside what it was told."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from hrcs_analysis.bags.storage import printable
from hrcs_analysis.collect.odometry import integral
from hrcs_analysis.scatter import smooth
from hrcs_commissioning.calibration.demands import COMMAND_NAME, Demand, demands_in
from hrcs_commissioning.drives import messages
from hrcs_commissioning.drives.messages import TWISTS, Contents, Table
from hrcs_commissioning.drives.poses import (
    FEWEST_MESSAGES,
    Poses,
    beside,
    cars_in,
    names,
    on_poses_clock,
    poses_of,
    tables_of,
)
from hrcs_core.errors import InputError
from hrcs_core.message_fields import type_name
from hrcs_core.records import Floats, Truth
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import OdometrySettings

FROM_POSES = "poses"
DIFFERENCE_S = 0.2  # a speed from poses is the mean over this long
_SILENCE_S = 0.5
_LEAP_MPS, _LEAP_MPS2 = 0.3, 15.0


class Topics(NamedTuple):
    """The user's choices. Each is empty where the bag is to decide."""

    pose: str = ""
    speed: str = ""
    commands: str = ""
    takes: str = ""


class Stretch(NamedTuple):
    """Odometry with no gap in it."""

    time_s: Floats
    distance_m: Floats
    speed_mps: Floats


@dataclass(frozen=True)
class Motion:
    """One car in one bag."""

    poses: Poses
    speed_source: str  # a topic, or FROM_POSES
    speed_table: Table | None  # if that is a topic of its own
    stretches: list[Stretch]
    demands: list[Demand]  # the topics that may be what the car obeyed


def motions_in(bag: Contents, base: Settings, topics: Topics, notes: list[str]) -> list[Motion]:
    """One car's; or those of all that `topics.pose` matches, or of all in a simulation."""
    cars = cars_in(bag, base.junction.frame, topics.pose, notes)
    if len(cars) > 1 and not topics.pose and type_name(Truth) not in bag.topics.values():
        own = [table for table in cars if base.vehicle.id in table.topic.split("/")]
        if len(own) != 1:
            raise InputError(f"{bag.label}: it has poses on {names(cars)}; choose one with --pose")
        notes.append(f"{bag.label}: of {len(cars)} cars, only {base.vehicle.id} was read.")
        cars = own
    if len(cars) == 1:
        return [_motion(bag, cars[0], base, topics, notes)]
    notes.append(f"{bag.label}: its {len(cars)} cars were taken to be alike; --pose chooses one.")
    motions, refusals = [], []
    for car in cars:
        try:
            motion = _motion(bag, car, base, topics, notes)
        except InputError as error:
            refusals.append(error)
            continue
        space = car.topic.lstrip("/").partition("/")[0]
        shared = [d._replace(topic=d.topic.replace(space, "*", 1)) for d in motion.demands]
        motions.append(replace(motion, demands=shared))
    if not motions:
        raise refusals[0]
    notes += [f"Left out: {error}" for error in refusals]
    return motions


def _motion(
    bag: Contents, table: Table, base: Settings, topics: Topics, notes: list[str]
) -> Motion:
    poses = poses_of(bag, table, base.junction.frame, notes)
    source, velocity_mps = _velocity(bag, poses, topics)
    speed_mps = None if velocity_mps is None else _forward_mps(velocity_mps, poses, base.odometry)
    stretches = [_stretch(poses, speed_mps, part) for part in poses.stretches()]
    _check(poses, source, stretches)
    if speed_mps is not None:
        stretches = [part for stretch in stretches for part in _without_leaps(stretch)]
    demands = demands_in(bag, poses, base.bridge, topics.commands, topics.takes, source)
    own = bag.tables.get(source) if source != poses.topic else None
    return Motion(poses, source, own, stretches, demands)


def _velocity(bag: Contents, poses: Poses, topics: Topics) -> tuple[str, Floats | None]:
    if topics.speed == FROM_POSES:
        return FROM_POSES, None
    if not topics.speed and poses.type == messages.ODOMETRY:
        return poses.topic, poses.velocity_mps
    tables = tables_of(bag, [*TWISTS, messages.ODOMETRY], topics.speed)
    if not topics.speed:
        tables = [t for t in tables if not COMMAND_NAME.search(t.topic)]
        tables = beside(
            [t for t in tables if t.topic.strip("/") != topics.commands.strip("/")], poses.topic
        )
    if not tables:
        return FROM_POSES, None
    if len(tables) > 1:
        raise InputError(f"{bag.label}: it has speeds on {names(tables)}; choose one with --speed")
    (table,) = tables
    time_s = on_poses_clock(table, poses)
    values = table.rows[
        :, messages.POSE_VELOCITY if table.type in messages.POSES else messages.VELOCITY
    ]
    order = np.argsort(time_s)
    time_s, values = time_s[order], values[order]
    # The nearest sample, since a value between two would have less noise than the car will get.
    nearest = np.searchsorted((time_s[1:] + time_s[:-1]) / 2, poses.time_s)
    heard = np.abs(time_s[nearest] - poses.time_s) < _SILENCE_S
    return table.topic, np.where(heard[:, None], values[nearest], np.nan)


def _forward_mps(velocity_mps: Floats, poses: Poses, odometry: OdometrySettings) -> Floats:
    x, y = odometry.speed_scale * velocity_mps.T
    if odometry.twist_frame == "world":
        return np.asarray(x * np.cos(poses.own_heading_rad) + y * np.sin(poses.own_heading_rad))
    return np.asarray(x)


def _stretch(poses: Poses, speed_mps: Floats | None, part: slice) -> Stretch:
    time_s, heading = poses.time_s[part], poses.heading_rad[part]
    # Steps are taken along the heading, so that noise cancels where their lengths would add it up.
    middle = smooth(time_s, heading, 0.5)
    middle, steps = (middle[1:] + middle[:-1]) / 2, np.diff(poses.xyz_m[part], axis=0)
    ahead_m = steps[:, 0] * np.cos(middle) + steps[:, 1] * np.sin(middle)
    distance_m = np.concatenate(([0.0], np.cumsum(ahead_m)))
    if speed_mps is None:
        ends_s = np.clip([time_s - DIFFERENCE_S / 2, time_s + DIFFERENCE_S / 2], *time_s[[0, -1]])
        before_m, after_m = np.interp(ends_s, time_s, distance_m)
        return Stretch(time_s, distance_m, (after_m - before_m) / (ends_s[1] - ends_s[0]))
    known = np.abs(speed_mps[part]) < 1e3
    if known.mean() < 0.5:
        raise InputError(
            f"{poses.bag}: most poses on {printable(poses.topic)} have no speed; "
            f"name its topic with --speed, or use --speed {FROM_POSES}"
        )
    return Stretch(time_s[known], distance_m[known], speed_mps[part][known])


def _without_leaps(stretch: Stretch) -> list[Stretch]:
    """Cut where the speed leaps as no car's can, and stays: a simulator has placed the car."""
    time_s, speed_mps = stretch.time_s, median_filter(stretch.speed_mps, 5)
    leaps = np.abs(np.diff(speed_mps)) > _LEAP_MPS + _LEAP_MPS2 * np.diff(time_s)
    parts = np.split(np.arange(len(time_s)), np.flatnonzero(leaps) + 1)
    return [Stretch(*(v[at] for v in stretch)) for at in parts if len(at) >= FEWEST_MESSAGES]


def _check(poses: Poses, source: str, stretches: list[Stretch]) -> None:
    """Refuse what the car's own node would: a heading or a speed that the positions belie."""
    where = f"{poses.bag}: {printable(poses.topic)}"
    moved_m, ahead_m, told_m = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
    for part, (time_s, distance_m, speed_mps) in zip(poses.stretches(), stretches, strict=True):
        at_s = np.arange(time_s[0], time_s[-1], 1.0)
        x, y = (np.interp(at_s, poses.time_s[part], poses.xyz_m[part, k]) for k in (0, 1))
        moved_m.append(np.hypot(np.diff(x), np.diff(y)))
        ahead_m.append(np.diff(np.interp(at_s, time_s, distance_m)))
        told_m.append(np.diff(np.interp(at_s, time_s, integral(time_s, speed_mps))))
    moved, ahead, told = map(np.concatenate, (moved_m, ahead_m, told_m))
    if not len(moved) or moved.max() < 0.1:
        raise InputError(f"{where}: the car never moves")
    brisk = moved > moved.max() / 3
    if not np.median(ahead[brisk] / moved[brisk]) > 0.9:
        raise InputError(f"{where}: its orientation does not point the way that the car travels")
    ratio = told[brisk].sum() / ahead[brisk].sum()
    if not 0.8 < ratio < 1.2:
        raise InputError(
            f"{poses.bag}: the speed on {printable(source)} is {ratio:.2f} times what the poses "
            f"show; set odometry.speed_scale or odometry.twist_frame, or use --speed {FROM_POSES}"
        )
