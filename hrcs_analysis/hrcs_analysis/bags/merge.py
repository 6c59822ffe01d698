"""Several files as one stream in time, in which no record comes twice."""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from hrcs_analysis.bags.storage import Message, StorageFile, Wanted
from hrcs_core.records import Announcement, Roster, RosterUpdate, RunInfo, Status, Truth


def merged(files: Sequence[StorageFile], wanted: Wanted) -> Iterator[Message]:
    """By log time, each file keeping its own order; on a tie, the earlier file goes first.

    A file is open only while its turn lasts, so a bag may be split into any number.
    """
    if len(files) == 1:
        yield from files[0].messages(wanted)
        return
    heap: list[tuple[int, int, Message | None]] = []
    for index, file in enumerate(files):
        if first := next(file.messages(wanted), None):
            heap.append((first[0], index, None))
    heapq.heapify(heap)
    streams = [file.messages(wanted) for file in files]
    while heap:
        _, index, message = heap[0]
        if message is not None:
            yield message
        if following := next(streams[index], None):
            heapq.heapreplace(heap, (following[0], index, following))
        else:
            heapq.heappop(heap)


class Seen:
    """Which records have gone by. It takes about one bit for each, so it forgets none."""

    def __init__(self) -> None:
        self._blocks: dict[Hashable, int] = {}
        self._infos: dict[str, RunInfo] = {}

    def is_new(self, record: Any) -> bool:
        """True the first time that it is asked about a record."""
        if type(record) is RunInfo:  # a node may restart with settings that it has had before
            last, self._infos[record.source] = self._infos.get(record.source), record
            return record != last
        series, number = _identity(record)
        block, bit = (series, number >> 10), 1 << (number & 1023)
        bits = self._blocks.get(block, 0)
        self._blocks[block] = bits | bit
        return not bits & bit


def _identity(record: Any) -> tuple[Hashable, int]:
    kind: type = type(record)
    if kind is Status:
        return (kind, record.vehicle_id, record.boot), record.tick
    if kind is Announcement:
        return (kind, record.registration.vehicle_id, record.registration.boot), record.sequence
    if kind is Roster:
        return (kind, record.epoch), record.sequence
    if kind is RosterUpdate:
        return (kind, record.vehicle_id, record.boot, record.epoch), record.sequence
    # Truth has no number, but its ticks are at least 5 ms apart.
    return Truth, round(record.stamp_s * 1e3) if abs(record.stamp_s) < 1e12 else -1
