"""Stands in for a controller that has gone: holds its car, and tells the others so."""

from __future__ import annotations

import math
from dataclasses import replace

from hrcs_core.records import Announcement, Command, Phase, Place, Plan, Request, State, Status
from hrcs_core.settings.bridge import BridgeSettings

_OUTSIDE = (Phase.WAITING, Phase.LEFT)


class Watchdog:
    """A car whose enabled controller has gone is `held`, until someone answers for it again.

    A restarted controller is disabled, and its commands give the car to the driver. That driver
    knows nothing of the junction, so those commands alone do not end the hold. The reset of an
    emergency stop in or near the zone disables a controller too, and is treated alike.
    """

    def __init__(self, settings: BridgeSettings) -> None:
        self._timeout_s = settings.command_timeout_s
        self._held = settings.start_held
        self._enabled = False
        self._hold_next = False  # at the first inactive command, which the reset will bring
        self._boot = 0
        self._heard_s = -math.inf
        self._last_word: Announcement | None = None
        self._stop: Announcement | None = None

    def silent(self, steady_s: float) -> bool:
        return steady_s - self._heard_s > self._timeout_s

    def held(self, steady_s: float) -> bool:
        return self._held or (self._enabled and self.silent(steady_s))

    def hear_command(self, command: Command, steady_s: float) -> None:
        self._hold_next |= self.held(steady_s)
        self._held = self._hold_next and not command.active
        self._hold_next &= self._boot != 0  # no status would ever clear it
        self._heard_s, self._stop = steady_s, None

    def hear_last_word(self, announcement: Announcement) -> None:
        self._last_word, self._stop = announcement, None

    def hear_status(self, status: Status) -> None:
        if status.boot != self._boot:
            self._held |= self._enabled and not status.command.active
            self._boot = status.boot
        self._hold_next = status.state == State.EMERGENCY and (
            status.crossing != 0 or self._hold_next
        )
        if status.request != Request.SHUT_DOWN:  # which disables it, but on nobody's word
            self._enabled = status.state != State.DISABLED
        if self._held and (status.request == Request.DISABLE or self._stands_by_outside(status)):
            self._held = False

    def stop_announcement(self, now_s: float) -> Announcement | None:
        """The controller's last word, turned into a stop; None if that left it outside the zone.

        It is made once. A repeat then carries no news, so the car still counts as silent.
        """
        last = self._last_word
        if self._stop is None and last is not None and last.phase not in _OUTSIDE:
            self._stop = replace(
                last,
                sequence=last.sequence + 1,
                stamp_s=now_s,
                phase=Phase.STOPPING,
                blocking=last.blocking or last.phase == Phase.COMMITTED,
                plan=Plan(),
                yields_to=(),
                place=Place(rank=last.place.rank),
                from_bridge=True,
            )
        return self._stop

    def _stands_by_outside(self, status: Status) -> bool:
        if status.state != State.STANDBY:
            return False
        if status.crossing == 0:
            return not status.reason  # with a reason, it may not know where the car is
        word = self._last_word
        return (
            word is not None
            and word.registration.crossing == status.crossing
            and word.phase in (*_OUTSIDE, Phase.COMMITTED)  # in STANDBY, that is past the end
        )
