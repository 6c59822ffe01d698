"""What an operator can ask of a coordinator, whether it is a node or part of a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING

from hrcs_core.records import Request

if TYPE_CHECKING:
    from hrcs_coordinator.relay import Relay


class Action(Enum):
    """Each is a service of the coordinator."""

    HOLD = "hold"
    STOP = "stop"
    RESUME = "resume"
    ENABLE = "enable"
    DISABLE = "disable"
    RELEASE = "release"
    DECLARE_EMPTY = "declare_empty"

    @property
    def service(self) -> str:
        return f"hrcs/{self.value}"

    @property
    def needs_the_key(self) -> bool:
        """Whether a site with a key takes it only from those who have that. Anyone may stop it."""
        return self not in (Action.HOLD, Action.STOP)

    def objection(self, vehicle_ids: Sequence[str]) -> str:
        """Why the action cannot be meant for these cars; empty if it can."""
        if self is Action.RELEASE:
            return "" if len(vehicle_ids) == 1 else "release takes one vehicle id"
        if vehicle_ids and self not in (Action.ENABLE, Action.DISABLE):
            return f"{self.value} is for the whole site, and takes no vehicle id"
        return ""


def carry_out(
    relay: Relay, now_s: float, action: Action, vehicle_ids: Sequence[str] = ()
) -> tuple[bool, str]:
    """Whether the action was accepted, and a sentence on what was done or why not."""
    if objection := action.objection(vehicle_ids):
        return False, objection
    match action:
        case Action.HOLD:
            return relay.operator.hold(now_s)
        case Action.STOP:
            return relay.operator.stop(now_s)
        case Action.RESUME:
            return relay.operator.resume(now_s)
        case Action.ENABLE | Action.DISABLE:
            return relay.operator.instruct(now_s, Request[action.name], vehicle_ids)
        case Action.RELEASE:
            return relay.release(vehicle_ids[0])
        case Action.DECLARE_EMPTY:
            return relay.declare_empty()
