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
    round_trip_s: list[float]

    @property
    def length_s(self) -> float:
        return self.sent_s[-1] * len(self.sent_s) / (len(self.sent_s) - 1)

    def at(self, time_s: float) -> float:
        return self.round_trip_s[bisect_right(self.sent_s, time_s % self.length_s) - 1]


def read_round_trips(path: str) -> RoundTrips:
    table = read_table(path, _COLUMNS)
    times_s, trips_s = ([(ms or 0.0) / 1e3 for ms in numbers(table, c.name)] for c in _COLUMNS)
    for row, trip_s in enumerate(trips_s):
        if row and times_s[row] < times_s[row - 1]:
            raise table.error(row, "it was sent before the row above; sort the rows")
        if trip_s < 0.0:
            raise table.error(row, "a round trip cannot be negative")
    if not times_s or times_s[-1] == times_s[0]:
        raise InputError(f"{path}: a trace needs round trips that were sent at different times")
    return RoundTrips([time_s - times_s[0] for time_s in times_s], trips_s)
