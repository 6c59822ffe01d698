"""Who is stopping the car over the controller's head, and when it may go on."""

from __future__ import annotations

from enum import Enum

from hrcs_core.records import Cause, OperatorWord, Override
from hrcs_vehicle.control.ego import Ego

_MISSED_REPEATS = 10  # of the bridge's word, after which the bridge is taken to be dead
_SETTLING_LEADS = 3  # for the observer to catch up with brakes that it did not command


class Stopper(Enum):
    OPERATOR = "stopped by the operator"
    DRIVER = "the driver is stopping the car"
    WATCHDOG = "the bridge is braking"
    DEAD_BRIDGE = "the bridge has fallen silent"


class Pause:
    """It counts ticks, so that a clock which jumps neither starts a pause nor ends one."""

    def __init__(self) -> None:
        self.stopper: Stopper | None = None  # until the car has settled after the last one
        self.driver_mps: float | None = None  # the most that the driver allows
        self._override = Override()
        self._unchanged_s = self._settled_s = 0.0

    def update(self, ego: Ego, override: Override, word: OperatorWord) -> None:
        heard_of_a_bridge = override.stamp_s != 0
        same = override == self._override and heard_of_a_bridge
        self._override, self._unchanged_s = override, self._unchanged_s + ego.tick_s if same else 0
        self.driver_mps = None if override.speed_mps < 0 else override.speed_mps
        if word.stop:
            self.stopper = Stopper.OPERATOR
        elif self._unchanged_s > _MISSED_REPEATS / ego.settings.protocol.rate_hz:
            self.stopper = Stopper.DEAD_BRIDGE
        elif override.cause != Cause.NONE:
            self.stopper = Stopper.DRIVER if override.cause == Cause.DRIVER else Stopper.WATCHDOG
        else:
            self._settled_s += ego.tick_s
            if self._settled_s > _SETTLING_LEADS * ego.limits.lead_s:
                self.stopper = None
            return
        self._settled_s = 0.0
