"""What was understood of a file, for its user to check."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence

from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.demand.listing import Listing

_HOUR_S = 3600.0
_STEP_S = 900.0  # between the hours that are compared
_MOST_NOTES = 12


def describe(listing: Listing, arrivals: Sequence[Arrival], start_s: float) -> str:
    """Cars, period and share by movement, then all that was assumed or left out."""
    first_s = max(min(row.time_s for row in listing.rows), start_s)
    last_s = max(row.time_s + row.interval_s for row in listing.rows)
    period = f"over {_duration(last_s - first_s)}"
    if listing.origin:
        period += f", from {f'{_duration(start_s)} after ' if start_s else ''}{listing.origin}"
    elif first_s:
        period += f", from {first_s:g} s"
    lines = [
        f"{listing.source}: {listing.layout}: {len(arrivals):,} cars {period}",
        f"Movements: {_shares(arrival.movement for arrival in arrivals)}",
        f"From: {_shares(arrival.approach for arrival in arrivals)}",
    ]
    if any(arrival.type for arrival in arrivals):
        lines.append(f"Types: {_shares(arrival.type or 'not given' for arrival in arrivals)}")
    if urgent := sum(arrival.priority > 0 for arrival in arrivals):
        lines.append(f"With priority: {urgent:,}")
    if last_s - first_s > 2 * _HOUR_S:
        lines.append(_busiest_hour([arrival.time_s + start_s for arrival in arrivals]))
    lines += listing.notes[:_MOST_NOTES]
    if len(listing.notes) > _MOST_NOTES:
        lines.append(f"And {len(listing.notes) - _MOST_NOTES} more notes.")
    return "\n  ".join(lines)


def _shares(names: Iterable[str]) -> str:
    counts = Counter(names)
    return ", ".join(
        f"{name} {count:,} ({count / counts.total():.0%})" for name, count in counts.most_common()
    )


def _duration(time_s: float) -> str:
    if time_s < 120.0:
        return f"{time_s:.4g} s"
    hours, minutes = divmod(round(time_s / 60), 60)
    return " ".join(f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min")) if n)


def _busiest_hour(times_s: Sequence[float]) -> str:
    def cars(start_s: float) -> int:
        return bisect_left(times_s, start_s + _HOUR_S) - bisect_left(times_s, start_s)

    start_s = max(sorted({time_s // _STEP_S * _STEP_S for time_s in times_s}), key=cars)
    return (
        f"The busiest hour has {cars(start_s):,} cars: "
        f"--set traffic.start_s={start_s:.0f} --duration 3600"
    )
