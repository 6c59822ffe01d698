"""A file of measured round trips, which the simulated radio replays."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

from hrcs_commissioning.tables.cells import numbers
from hrcs_commissioning.tables.table import Column, read_table
from hrcs_core.errors import InputError

# Only headings that state the unit: seconds taken for milliseconds would pass for a fine radio.
_COLUMNS = (
    Column("sent_ms", "ms", aliases=("pub_time(ms)", "time_ms")),
    Column("round_trip_ms", "ms", aliases=("delay(ms)", "rtt_ms"), unclear=("delay", "rtt")),
)


@dataclass(frozen=True)
class RoundTrips:
    """Each holds from when it was sent until the next, and the last is followed by the first."""

    sent_s: list[float]  # from the first
    round_trip_s: list[float | None]  # None was lost

    @property
    def length_s(self) -> float:
        return self.sent_s[-1] * len(self.sent_s) / (len(self.sent_s) - 1)

    def at(self, time_s: float) -> float | None:
        return self.round_trip_s[bisect_right(self.sent_s, time_s % self.length_s) - 1]


def read_round_trips(path: str) -> RoundTrips:
    table = read_table(path, _COLUMNS)
    times_ms: list[float] = []
    trips_ms = numbers(table, "round_trip_ms")
    for row, (time_ms, trip_ms) in enumerate(zip(numbers(table, "sent_ms"), trips_ms, strict=True)):
        if time_ms is None:
            raise table.error(row, "the time of sending is missing")
        if times_ms and time_ms < times_ms[-1]:
            raise table.error(row, "it was sent before the row above; sort the rows")
        if trip_ms is not None and trip_ms < 0.0:
            raise table.error(row, "a round trip cannot be negative; leave a lost one blank")
        times_ms.append(time_ms)
    if not times_ms or times_ms[-1] == times_ms[0]:
        raise InputError(f"{path}: a trace needs round trips that were sent at different times")
    return RoundTrips(
        [(time_ms - times_ms[0]) / 1e3 for time_ms in times_ms],
        [None if trip_ms is None else trip_ms / 1e3 for trip_ms in trips_ms],
    )
