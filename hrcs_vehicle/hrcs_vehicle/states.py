"""A car's states, and the one function that moves it between them.

`docs/method.md` draws the same table as a diagram.
"""

from __future__ import annotations

from enum import Enum, auto

from hrcs_core.records import State

DRIVING = (State.APPROACHING, State.COMMITTED)
"""The controller tracks a nominal trajectory."""
BRAKING = (State.FAULT, State.EMERGENCY)
"""The controller brakes fully, until an operator acts."""
UNDER_WAY = (*DRIVING, State.PAUSED)
"""The crossing goes on with no word from an operator."""
IN_CONTROL = (*UNDER_WAY, *BRAKING)
"""In the other states the driver has the car."""


class Event(Enum):
    ENABLE = auto()
    DISABLE = auto()
    EMERGENCY_STOP = auto()
    RESET = auto()
    SHUT_DOWN = auto()
    RECOVER = auto()  # enabled again while it stands, with the fault's cause gone
    TAKE_CONTROL = auto()
    COMMIT = auto()
    WITHDRAW = auto()
    HAND_OVER = auto()  # at the end of the route
    FAULT = auto()
    PAUSE = auto()  # the driver, the bridge or the site's operator stops the car
    RESUME = auto()


_TRANSITIONS: dict[Event, dict[State, State]] = {
    Event.ENABLE: {State.DISABLED: State.STANDBY},
    Event.DISABLE: {state: State.DISABLED for state in State if state != State.EMERGENCY},
    Event.EMERGENCY_STOP: dict.fromkeys(State, State.EMERGENCY),
    Event.RESET: {State.EMERGENCY: State.DISABLED},
    Event.SHUT_DOWN: {
        state: State.EMERGENCY if state in IN_CONTROL else State.DISABLED for state in State
    },
    Event.RECOVER: {State.FAULT: State.STANDBY},
    Event.TAKE_CONTROL: {State.STANDBY: State.APPROACHING},
    Event.COMMIT: {State.APPROACHING: State.COMMITTED},
    Event.WITHDRAW: {State.COMMITTED: State.APPROACHING},
    Event.HAND_OVER: dict.fromkeys(UNDER_WAY, State.STANDBY),
    Event.FAULT: dict.fromkeys((State.STANDBY, *UNDER_WAY), State.FAULT),
    Event.PAUSE: dict.fromkeys(DRIVING, State.PAUSED),
    Event.RESUME: {State.PAUSED: State.APPROACHING},
}


def transition(state: State, event: Event) -> State | None:
    """The state that an event leads to, or None if this state ignores it."""
    return _TRANSITIONS[event].get(state)
