"""A replay's result, for the terminal."""

from __future__ import annotations

from collections import Counter

from hrcs_analysis.bags.storage import printable
from hrcs_analysis.replay.result import CarReplay, Difference, Replay
from hrcs_core import topics
from hrcs_core.records import Status

_OPEN_LOOP = (
    "This is open loop: the recorded odometry and the other cars do not answer a changed command,"
    " so only a car's first difference is what it would have done."
)


def replay_text(result: Replay) -> str:
    """The verdict, then each controller that differs or lacks inputs, the earliest first."""
    cars = result.cars
    ticks = sum(car.ticks for car in cars)
    whose = "1 controller" if len(cars) == 1 else f"{len(cars)} controllers"
    if result.matches:
        lines = [f"MATCH: all {ticks:,} commands of {whose} are exactly as recorded."]
    else:
        differing = sum(car.differing for car in cars)
        lines = [f"DIFFERENT: {differing:,} of the {ticks:,} commands of {whose}."]
    boots = Counter(car.vehicle_id for car in cars)
    for car in sorted(cars, key=lambda car: car.first.recorded.stamp_s if car.first else 1e300):
        if details := _differences(car) + _gaps(car):
            boot = f" (boot {car.boot})" if boots[car.vehicle_id] > 1 else ""
            lines.append(f"{car.vehicle_id}{boot}: {car.differing:,} of {car.ticks:,} differ")
            lines += [f"  {line}" for line in details]
    lines += [f"Note: {note}" for note in result.notes]
    lines.append(_OPEN_LOOP)
    return "\n".join(printable(line, limit=1000) for line in lines)


def _differences(car: CarReplay) -> list[str]:
    if car.first is None:
        return []
    was, now = car.first.recorded, car.first.replayed
    lines = [
        f"first at tick {was.tick}, stamp {was.stamp_s:.3f} s, {was.position_m:.1f} m along"
        f" {was.route or 'no route'}:",
        *_changes(car.first),
    ]
    if _state(was) != _state(now):
        lines.append(f"  state: recorded {_state(was)}, replayed {_state(now)}")
    sizes = [f"{name} {size:.3g}" for name, size in car.largest.items() if name != "active"]
    return lines + ([f"largest: {', '.join(sizes)}"] if sizes else [])


def _changes(difference: Difference) -> list[str]:
    return [
        f"  {name}: recorded {old}, replayed {new}"
        if isinstance(old, bool)
        else f"  {name}: recorded {old:.6g}, replayed {new:.6g} ({new - old:+.3g})"
        for name, (old, new) in difference.changes.items()
    ]


def _state(status: Status) -> str:
    return status.state.name + (f" ({status.reason})" if status.reason else "")


def _gaps(car: CarReplay) -> list[str]:
    if car.first_gap_tick is None:
        return []
    counts = (
        ("ticks", car.missing_ticks),
        ("rosters", car.missing_rosters),
        (f"roster updates (topic {topics.link(car.vehicle_id)})", car.missing_updates),
    )
    lacks = " and ".join(f"{count:,} of its {what}" for what, count in counts if count)
    lines = [f"the bag lacks {lacks}, from tick {car.first_gap_tick}"]
    if car.first is not None and car.first.recorded.tick >= car.first_gap_tick:
        lines.append("that alone can cause the difference; start the node with record:=")
    return lines
