"""What passes between the site's thread and the server's: records one way, orders the other.

Neither side ever waits for the other, so no browser can slow a simulation or a node.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import SimpleQueue

from hrcs_core.records import Roster, Status, Truth

_STATUS_KEPT_S = 10.0


@dataclass(frozen=True)
class Playback:
    """How a simulation is running."""

    speed: float  # simulated seconds in a second
    paused: bool
    finished: int
    listed: int
    outcome: str = ""  # set once the run is over


@dataclass(frozen=True)
class Snapshot:
    """The newest of everything. Its times are those at which the console heard each record."""

    now_s: float = 0.0
    roster: Roster | None = None
    roster_s: float = 0.0
    statuses: Mapping[str, tuple[Status, float]] = field(default_factory=dict)
    truth: Truth | None = None
    playback: Playback | None = None
    taken_s: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class Order:
    """A press on the page. Whoever takes it sets `reply` to its success and a sentence."""

    name: str
    vehicle_ids: tuple[str, ...] = ()
    value: float = 0.0  # a fault's duration in seconds, or a speed factor
    reply: Future[tuple[bool, str]] = field(default_factory=Future)


class Feed:
    """The site calls `hear`, `show` and `orders`. The server reads `snapshot`, and calls `place`.

    `offered` names the orders that the site takes, and `wake` tells it that one is waiting.
    """

    def __init__(self, offered: Collection[str], wake: Callable[[], object] = lambda: None) -> None:
        self.offered = offered
        self.snapshot = Snapshot()
        self._wake = wake
        self._orders: SimpleQueue[Order] = SimpleQueue()
        self._roster: Roster | None = None
        self._roster_s = 0.0
        self._statuses: dict[str, tuple[Status, float]] = {}
        self._truth: Truth | None = None

    def hear(self, record: object, now_s: float) -> None:
        """Keep a record, if it is of a kind that the page shows."""
        if isinstance(record, Status):
            self._statuses[record.vehicle_id] = record, now_s
        elif isinstance(record, Roster):
            self._roster, self._roster_s = record, now_s
        elif isinstance(record, Truth):
            self._truth = record

    def show(self, now_s: float, playback: Playback | None = None) -> Snapshot:
        """Make what was heard the present. A page calls its data lost soon after the last call."""
        # A simulated controller with no car simply stops ticking, so there a status counts once.
        kept_s = 0.0 if playback else _STATUS_KEPT_S
        self._statuses = {k: v for k, v in self._statuses.items() if now_s - v[1] <= kept_s}
        self.snapshot = Snapshot(
            now_s, self._roster, self._roster_s, dict(self._statuses), self._truth, playback
        )
        return self.snapshot

    def place(self, order: Order) -> None:
        self._orders.put(order)
        self._wake()

    def orders(self) -> Iterator[Order]:
        """Those that wait. One that the page was told had failed is never carried out late."""
        while not self._orders.empty():
            order = self._orders.get()
            if order.reply.set_running_or_notify_cancel():
                yield order
