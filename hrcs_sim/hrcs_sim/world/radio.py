"""The simulated radio: one link each way between every car and the coordinator."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection
from itertools import count
from typing import Any

from hrcs_core.link import MAX_MESSAGE_BYTES
from hrcs_core.recording import cdr
from hrcs_core.settings import Settings
from hrcs_core.settings.simulation import RadioSettings
from hrcs_sim.randomness import exponential, stream
from hrcs_sim.world.plant import SAME_TIME_S
from hrcs_sim.world.round_trips import RoundTrips, read_round_trips


class _Link:
    """One direction of one car's connection."""

    def __init__(
        self,
        settings: RadioSettings,
        trace: RoundTrips | None,
        seed: int,
        vehicle_id: str,
        way: str,
        now_s: float,
    ) -> None:
        name = f"{vehicle_id} {way}"
        self._settings = settings
        self._trace = trace
        # Both ways of a car are at one place in the trace, as they were when it was measured.
        self._trace_share = stream(seed, "trace", vehicle_id).random()
        self._packets = stream(seed, "packets", name).random
        self._random = stream(seed, "radio", name).random
        self._outages = stream(seed, "outage", name)
        self._outage_end_s = -math.inf
        # An outage may already be under way when the link is first used.
        self._next_outage_s = now_s - settings.outage_s + self._time_to_outage_s()

    def delays_s(self, now_s: float, packets: int) -> list[float]:
        """How late each copy of a message sent now arrives; empty if it is lost."""
        radio, random = self._settings, self._random
        while self._next_outage_s <= now_s:
            self._outage_end_s = self._next_outage_s + radio.outage_s
            self._next_outage_s += self._time_to_outage_s()
        if random() < radio.loss or now_s < self._outage_end_s:
            return []
        if packets and self._packets() >= (1.0 - radio.packet_loss) ** packets:
            return []
        delay_s = radio.delay_s + radio.jitter_s * random()
        if self._trace is not None:
            delay_s += 0.5 * self._trace.at(now_s + self._trace_share * self._trace.length_s)
        delays_s = [delay_s + radio.straggle_s * random() if random() < radio.reorder else delay_s]
        if random() < radio.repeat:
            delays_s.append(delay_s + radio.straggle_s * random())
        return delays_s

    def _time_to_outage_s(self) -> float:
        rate = self._settings.outages_per_hour
        return exponential(self._outages, 3600.0 / rate) if rate > 0.0 else math.inf


class Radio:
    """Loses, delays, reorders and repeats messages. It looks only at their size.

    Up is from a car to the coordinator. A car in `cut_up` sends nothing, and one in `cut_down`
    hears nothing.
    """

    def __init__(self, settings: Settings, seed: int) -> None:
        self.cut_up: Collection[str] = ()
        self.cut_down: Collection[str] = ()
        self._settings = settings.radio
        self._trace = read_round_trips(settings.radio.trace) if settings.radio.trace else None
        self._seed = seed
        self._links: dict[tuple[str, str], _Link] = {}
        self._in_flight: dict[str, list[tuple[float, int, str, Any]]] = {"up": [], "down": []}
        self._order = count()

    def send_up(self, vehicle_id: str, message: Any, now_s: float) -> None:
        self._send("up", vehicle_id, message, now_s)

    def send_down(self, vehicle_id: str, message: Any, now_s: float) -> None:
        self._send("down", vehicle_id, message, now_s)

    def receive_up(self, now_s: float) -> list[Any]:
        """What has reached the coordinator since the last call, in order of arrival."""
        return [message for _, message in self._receive("up", now_s)]

    def receive_down(self, now_s: float) -> list[tuple[str, Any]]:
        """What has reached which car since the last call, in order of arrival."""
        return [item for item in self._receive("down", now_s) if item[0] not in self.cut_down]

    def _packets(self, message: Any) -> int:
        """How many of them could be lost. Encoding costs time, so with no such loss it is 0."""
        if not self._settings.packet_loss:
            return 0
        return math.ceil(len(cdr.encode(message)) / MAX_MESSAGE_BYTES)

    def _send(self, way: str, vehicle_id: str, message: Any, now_s: float) -> None:
        if vehicle_id in (self.cut_up if way == "up" else self.cut_down):
            return
        link = self._links.get((way, vehicle_id))
        if link is None:
            link = _Link(self._settings, self._trace, self._seed, vehicle_id, way, now_s)
            self._links[way, vehicle_id] = link
        for delay_s in link.delays_s(now_s, self._packets(message)):
            item = (now_s + delay_s, next(self._order), vehicle_id, message)
            heapq.heappush(self._in_flight[way], item)

    def _receive(self, way: str, now_s: float) -> list[tuple[str, Any]]:
        in_flight = self._in_flight[way]
        arrived = []
        while in_flight and in_flight[0][0] <= now_s + SAME_TIME_S:
            arrived.append(heapq.heappop(in_flight)[2:])
        return arrived
