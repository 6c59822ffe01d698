"""The operator's word: what is latched at the coordinator, and repeated in every roster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hrcs_core.errors import shown
from hrcs_core.records import MAX_CARS, MAX_NAME_LENGTH, Instruction, OperatorWord, Request

_SERIALS_A_SECOND = 1000


class Operator:
    """Keeps the word. Each action returns whether it was accepted, and a sentence that says so.

    A serial is the time in milliseconds, or one more than the last if that is greater. So serials
    still rise when a coordinator starts again without its memory, or when its clock steps back.
    """

    def __init__(self, remembered: OperatorWord | None = None) -> None:
        self.word = remembered or OperatorWord()

    def hold(self, now_s: float) -> tuple[bool, str]:
        """Let no more cars commit. Those that have committed drive on."""
        self._say(now_s, hold=True)
        if self.word.stop:
            return True, "hold is latched, and the stop stays latched too"
        return True, "hold is latched: no more cars commit"

    def stop(self, now_s: float) -> tuple[bool, str]:
        """Have every car under control brake fully, and stand."""
        self._say(now_s, stop=True)
        return True, "stop is latched: every car under control brakes"

    def resume(self, now_s: float) -> tuple[bool, str]:
        """Lift both the hold and the stop."""
        self._say(now_s, hold=False, stop=False)
        return True, "nothing is latched: cars go on from where they are"

    def instruct(
        self, now_s: float, request: Request, vehicle_ids: Sequence[str] = ()
    ) -> tuple[bool, str]:
        """Ask these cars, or all if none is named, to enable or disable their controllers."""
        if request not in (Request.ENABLE, Request.DISABLE):
            return False, "only enable and disable can be passed on to cars"
        names = list(dict.fromkeys(vehicle_ids))
        for name in names:
            # An empty name would reach every car. A script with an unset variable never means that.
            if not 0 < len(name) <= MAX_NAME_LENGTH:
                return False, f"{shown(name)} is no vehicle id"
        # A new instruction replaces what the same cars were told before.
        kept = [old for old in self.word.instructions if names and old.vehicle_id not in names]
        if len(kept) + len(names) > MAX_CARS:
            return False, f"more than {MAX_CARS} cars would have instructions; address all cars"
        serial = self._next_serial(now_s)
        given = [Instruction(serial, name, request) for name in names or [""]]
        self._say(now_s, instructions=(*kept, *given))
        return True, f"{request.name.lower()} is sent to {', '.join(names) or 'all cars'}"

    def _say(self, now_s: float, **changes: Any) -> None:
        """Even a repeat gets a serial: a car may hold a word that this coordinator has lost."""
        self.word = replace(self.word, serial=self._next_serial(now_s), **changes)

    def _next_serial(self, now_s: float) -> int:
        return max(self.word.serial + 1, int(now_s * _SERIALS_A_SECOND))
