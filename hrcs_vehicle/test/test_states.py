"""What must hold of the table of transitions, whatever is added to it."""

from hrcs_core.records import State
from hrcs_vehicle.states import IN_CONTROL, Event, transition


def test_only_a_reset_leaves_an_emergency_stop_and_every_state_can_enter_one():
    leaving = [e for e in Event if transition(State.EMERGENCY, e) not in (None, State.EMERGENCY)]
    assert leaving == [Event.RESET]
    assert {transition(state, Event.EMERGENCY_STOP) for state in State} == {State.EMERGENCY}


def test_the_driver_gets_the_car_back_only_at_the_end_or_on_an_operators_word():
    handing_back = {
        event
        for event in Event
        for state in IN_CONTROL
        if transition(state, event) in (State.STANDBY, State.DISABLED)
    }
    assert handing_back == {Event.HAND_OVER, Event.DISABLE, Event.RESET, Event.RECOVER}


def test_a_node_that_shuts_down_in_control_ends_braking():
    assert {transition(state, Event.SHUT_DOWN) for state in IN_CONTROL} == {State.EMERGENCY}
