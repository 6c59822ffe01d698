"""The settings that connect HRCS to the topics on which the car was measured."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hrcs_analysis.bags.storage import printable
from hrcs_commissioning.calibration.measures import ORDINARY_PERCENT
from hrcs_commissioning.calibration.motion import FROM_POSES, Motion, Topics
from hrcs_commissioning.calibration.trial import Trial
from hrcs_commissioning.drives.messages import LOGGED, ODOMETRY, OWN_COMMAND
from hrcs_commissioning.figures import rounded_down
from hrcs_core.settings import Settings
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.vehicles import OdometrySettings
from hrcs_vehicle.bridge.fields import PRESETS


def topics_of(base: Settings, chosen: Topics) -> Topics:
    """What the user did not choose is as `base` has it, if that differs from the default."""
    odometry = base.odometry
    pose = _whole(odometry.topic, base) if odometry.topic != OdometrySettings.topic else ""
    speed = odometry.speed_topic and _whole(odometry.speed_topic, base)
    speed = FROM_POSES if odometry.speed_from_poses else speed
    return chosen._replace(pose=chosen.pose or pose, speed=chosen.speed or speed)


def _whole(topic: str, base: Settings) -> str:
    return topic if topic.startswith("/") else f"/{base.vehicle.id}/{topic}"


def wiring_of(
    motions: Sequence[Motion], trial: Trial, base: Settings, notes: list[str]
) -> dict[str, object]:
    """The bounds hold only for these topics, so they replace those of `base`."""
    poses, speed = motions[0].poses, motions[0].speed_table
    if poses.frame != base.junction.frame:
        notes.append(
            f"No /tf leads from {poses.own_frame} to the site's frame, {base.junction.frame}. HRCS "
            "will not drive until one does; if there is one, record it and calibrate again."
        )
    values: dict[str, object] = {
        "odometry.message_type": poses.type,
        "odometry.speed_from_poses": poses.type == ODOMETRY
        and motions[0].speed_source == FROM_POSES,
        "odometry.speed_topic": _own(speed.topic, base) if speed else "",
    }
    if speed:
        values["odometry.speed_message_type"] = speed.type
        gap_s = np.percentile(np.diff(np.sort(speed.rows[:, LOGGED])), ORDINARY_PERCENT)
        values["odometry.speed_rate_hz"] = min(rounded_down(1 / max(gap_s, 1e-3)), 1e3)
    # Several cars have no one topic, and HRCS's own command goes through no bridge.
    if len({motion.poses.topic for motion in motions}) == 1:
        values["odometry.topic"] = _own(poses.topic, base)
        if trial.type != OWN_COMMAND:
            values |= _bridge(trial, base, notes)
    # So that `hrcs sim` drives this kind of car.
    values["plant.takes"] = "speed" if trial.quantity == "speed" else "forces"
    return values


def _own(topic: str, base: Settings) -> str:
    """Without the car's id, so that the file serves a like car under another."""
    return topic.removeprefix(f"/{base.vehicle.id}/")


def _bridge(trial: Trial, base: Settings, notes: list[str]) -> dict[str, object]:
    """A bridge that `base` has already wired stays as it is."""
    bridge, values = base.bridge, dict[str, object]()
    if bridge.preset == "none":
        presets = {preset["message_type"]: name for name, preset in PRESETS.items()}
        if trial.type not in presets:
            notes.append(f"No bridge.preset sends {trial.type}; name its fields in a custom one.")
            return {}
        values["bridge.preset"] = presets[trial.type]
    if bridge.output_topic == BridgeSettings.output_topic:
        values["bridge.output_topic"] = _own(trial.topic, base)
        if values["bridge.output_topic"] != bridge.output_topic:
            notes.append(
                f"The bridge will publish {printable(trial.topic)}. Remap whatever publishes that "
                f"now to {_whole(bridge.input_topic, base)}, or the car would have two drivers."
            )
    return values
