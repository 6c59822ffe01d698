"""What the operator's actions latch."""

from hrcs_coordinator.operator import Operator
from hrcs_core.records import MAX_CARS, Request


def told(operator):
    return [(item.vehicle_id, item.request) for item in operator.word.instructions]


def test_only_resume_lifts_a_stop():
    operator = Operator()
    operator.stop(1.0)
    operator.hold(2.0)
    operator.instruct(3.0, Request.ENABLE)
    assert (operator.word.hold, operator.word.stop) == (True, True)
    operator.resume(4.0)
    assert (operator.word.hold, operator.word.stop) == (False, False)


def test_serials_rise_when_the_clock_stands_or_steps_back_and_when_the_memory_is_lost():
    operator, serials = Operator(), []
    for now_s in (100.0, 100.0, 50.0):
        operator.stop(now_s)
        serials.append(operator.word.serial)
    for restarted, now_s in ((Operator(operator.word), 10.0), (Operator(), 101.0)):
        restarted.hold(now_s)
        serials.append(restarted.word.serial)
    assert serials == sorted(set(serials))


def test_an_instruction_replaces_only_what_the_same_cars_were_told():
    operator = Operator()
    operator.instruct(1.0, Request.ENABLE)
    operator.instruct(2.0, Request.DISABLE, ["red", "blue"])
    operator.instruct(3.0, Request.ENABLE, ["red"])
    assert told(operator) == [
        ("", Request.ENABLE),
        ("blue", Request.DISABLE),
        ("red", Request.ENABLE),
    ]
    assert operator.word.instructions[-1].serial == operator.word.serial
    operator.instruct(4.0, Request.DISABLE)
    assert told(operator) == [("", Request.DISABLE)]


def test_a_refused_instruction_changes_nothing():
    operator = Operator()
    before = operator.word
    for request, names in (
        (Request.ENABLE, ["red", ""]),
        (Request.ENABLE, ["x" * 65]),
        (Request.ENABLE, [f"car_{n}" for n in range(MAX_CARS + 1)]),
        (Request.RESET, []),
    ):
        assert operator.instruct(1.0, request, names)[0] is False
    assert operator.word == before
