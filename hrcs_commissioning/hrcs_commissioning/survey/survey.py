"""A whole survey: bags in, a site and an account of it out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hrcs_analysis.bags.storage import listing
from hrcs_commissioning.drives.messages import read_bags
from hrcs_commissioning.drives.poses import Poses, cars_in, poses_of
from hrcs_commissioning.survey.lanes import Layout, layout_at
from hrcs_commissioning.survey.meetings import Meeting, meetings
from hrcs_commissioning.survey.site import MARGIN_ALLOWANCE, Site, site_of
from hrcs_commissioning.survey.tracks import Track, distances_m, tracks_of
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.junction.site import JunctionSettings
from hrcs_core.settings import Settings, load_settings, override

_TABLE_TOP_M = 20.0  # no full-size car drives a figure of eight within this
_FEW_PASSES = 3
_ADVICE = (
    "Drive through the junction from each side that cars will use, in one bag or several; "
    "a figure of eight does that"
)


@dataclass(frozen=True)
class Drives:
    """What the bags hold, and the settings that the site starts from."""

    base: Settings
    poses: list[Poses]
    tracks: list[Track]
    notes: list[str]


def read_drives(
    bags: Sequence[Path], config: str | None, overrides: Sequence[str], pose_topic: str = ""
) -> Drives:
    base = load_settings(config or "default", overrides)
    notes: list[str] = []
    poses: list[Poses] = []
    for bag in read_bags(bags):
        for table in cars_in(bag, base.junction.frame, pose_topic, notes):
            poses.append(poses_of(bag, table, base.junction.frame, notes))
        notes += bag.problems
    frame = _one_frame(poses, base, notes)
    extent_m = float(np.ptp(np.concatenate([each.xyz_m[:, :2] for each in poses]), axis=0).max())
    if config is None and extent_m < _TABLE_TOP_M:
        base = load_settings("model_car", overrides)
        notes.append(f"The drive spans {extent_m:.1f} m, so the car is taken to be model_car's.")
    base = _without_layout(base, frame)
    car = base.vehicle_types[base.vehicle.type]
    return Drives(base, poses, [t for each in poses for t in tracks_of(each, car)], notes)


def _one_frame(poses: Sequence[Poses], base: Settings, notes: list[str]) -> str:
    frames = {each.frame: each for each in poses}
    wanted, frame = base.junction.frame, poses[0].frame
    if len(frames) > 1 or not frame or wanted not in (frame, JunctionSettings.frame):
        where = listing([f"{p.topic} of {p.bag} is in '{name}'" for name, p in frames.items()])
        raise InputError(f"{where}, and no /tf leads from there to {wanted}; record /tf too")
    if frame != wanted:
        drifts = " That frame drifts, and starts anew with the car." if "odom" in frame else ""
        notes.append(f"No /tf leads to {wanted}, so the site is in {frame}.{drifts}")
    return frame


def _without_layout(base: Settings, frame: str) -> Settings:
    """Of the base's own site, only its sizes and limits carry over."""
    site, usual, car = base.junction, JunctionSettings(), base.vehicle_types[base.vehicle.type]
    kept = ("speed_limit_mps", "exit_lane_m", "max_length_m", "max_width_m", "approach_m")
    fresh = replace(usual, frame=frame, **{key: getattr(site, key) for key in kept})
    if (site.max_length_m, site.max_width_m) == (usual.max_length_m, usual.max_width_m):
        # Nothing shows that a bus would fit.
        fresh = replace(fresh, max_length_m=car.length_m, max_width_m=car.width_m)
    protocol = replace(base.protocol, assurance="fail_safe")
    return replace(base, junction=fresh, protocol=protocol, vehicle=replace(base.vehicle, route=""))


def survey(
    drives: Drives, overrides: Sequence[str] = (), near_m: Sequence[float] | None = None
) -> tuple[Site, list[str]]:
    """The site, and lines that say how it was found. `near_m` picks among several junctions."""
    base, notes = drives.base, list(drives.notes)
    label = listing(list(dict.fromkeys(each.bag for each in drives.poses)), 3)
    try:
        junction, layout = _junction(drives, near_m, notes)
        site = site_of(layout, base, overrides)
        override(site.settings, [])
    except InputError as error:
        cause = str(error).removeprefix("override: ")
        raise InputError(f"{label}: {cause}") from None
    return site, _account(drives, junction, site, notes)


def _junction(
    drives: Drives, near_m: Sequence[float] | None, notes: list[str]
) -> tuple[Meeting, Layout]:
    car, tracks = drives.base.vehicle_types[drives.base.vehicle.type], drives.tracks
    if not tracks:
        raise InputError(
            f"no junction: the car never drove twice its length of {car.length_m:g} m. {_ADVICE}"
        )
    places = meetings(tracks, car)
    if not places:
        length_m = sum(distances_m(track.xy_m)[-1] for track in tracks)
        ends = (f"({x:.1f}, {y:.1f})" for x, y in (tracks[0].xy_m[0], tracks[-1].xy_m[-1]))
        raise InputError(
            f"no junction: {length_m:.0f} m were driven, from {' to '.join(ends)}, but no path "
            f"crosses or joins another, so a second lane is missing. {_ADVICE}"
        )
    if near_m is not None:
        places = [min(places, key=lambda place: math.dist(place.centre_m, near_m))]
    for place in places:
        layout = layout_at(place, tracks, car)
        if len(layout.entries) > 1:
            if others := [str(other) for other in places if other is not place]:
                notes.append(
                    f"Paths also meet at {listing(others)}, where HRCS will not keep cars apart. "
                    "--near X Y chooses the junction."
                )
            return place, layout
    raise InputError(
        f"no junction: paths meet at {listing(list(map(str, places)))}, but a second lane into it "
        f"is missing: a pass counts only if it starts and ends well outside. {_ADVICE}"
    )


def _account(drives: Drives, junction: Meeting, site: Site, notes: list[str]) -> list[str]:
    settings = site.settings
    layout, car = settings.junction, settings.vehicle_types[settings.vehicle.type]
    routes, width = build_junction(settings).routes, max(map(len, site.strays))
    lines = [f"Read {each}" for each in drives.poses[:6]]
    if len(drives.poses) > 6:
        lines.append(f"and {len(drives.poses) - 6} more.")
    lines += [
        f"Junction at {junction} in {layout.frame}, for a car of {car.length_m:g} x "
        f"{car.width_m:g} m whose poses are {settings.odometry.bumper_offset_m:g} m behind its "
        "front bumper.",
        f"{'Route':{width}}  Passes  Entry lane, m  Slowest, m/s  Strayed, m",
    ]
    for name, stray in site.strays.items():
        route = routes[name]
        slowest_mps = min((curve[2] for curve in route.curves), default=route.top_speed_mps)
        lines.append(
            f"{name:{width}}  {stray.passes:6}  {route.entry_m:13.1f}  {slowest_mps:12.2f}"
            f"  {stray.size_m:10.3f}"
        )
    worst_m = max(stray.size_m for stray in site.strays.values())
    lines += [
        f"junction.survey_tolerance_m {layout.survey_tolerance_m:g}: the noise that is left in "
        "the lanes' points.",
        f"rules.lateral_margin_m {settings.rules.lateral_margin_m:g}: a bumper strayed by up to "
        f"{worst_m:.3f} m, and the allowance is {MARGIN_ALLOWANCE:.0%}.",
        f"junction.speed_limit_mps {layout.speed_limit_mps:g}: the car drove at up to "
        f"{site.driven_mps:.2f} m/s.",
    ]
    if few := [name for name, stray in site.strays.items() if stray.passes < _FEW_PASSES]:
        notes.append(
            f"Fewer than {_FEW_PASSES} passes of {listing(few)}: that shows little of how laps "
            "differ, so the margin may be too small."
        )
    return lines + [f"Note: {note}" for note in notes]
