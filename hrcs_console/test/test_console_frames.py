"""What the page and `hrcs ctl` are told of a site."""

import json
import math

import pytest
from site_records import NOW_S, SETTINGS, entry, roster, status

from hrcs_console.feed import Feed, Snapshot
from hrcs_console.frames import Frames
from hrcs_console.overview import overview_of
from hrcs_console.text import as_text
from hrcs_core.records import Instruction, OperatorWord, Phase, Receipt, Refusal, Request, State


def snapshot(*records, later_s=0.0):
    feed = Feed(())
    for record in records:
        feed.hear(record, 0.0)
    return feed.show(later_s)


def frame(*records, later_s=0.0):
    made = Frames(SETTINGS).frame(snapshot(*records, later_s=later_s))
    return json.loads(json.dumps(made, allow_nan=False))


def test_the_roster_alone_gives_order_rivals_tubes_hold_lines_and_grants():
    first = entry("red", "east", 1, 140.0, phase=Phase.COMMITTED, priority=2)
    red, blue = frame(roster(entry("blue", "north", 2), first))["cars"]
    assert (red["id"], red["place"], red["priority"], blue["place"]) == ("red", 1, 2, 2)
    assert (red["waitsFor"], blue["waitsFor"]) == ("", "after red")
    assert "granted" in red and "hold" not in red
    assert "hold" in blue and "granted" not in blue
    # Blue drives south, so its tube is its 4 m and a margin of 1 m at each end, along y.
    assert max(blue["tube"][1]) - min(blue["tube"][1]) == pytest.approx(6.0, abs=0.01)
    assert min(blue["tube"][1]) == pytest.approx(blue["pose"]["y"] - 3.0, abs=0.01)


def test_two_committed_rivals_are_not_shown_the_same_ground():
    sides = enumerate(("east", "north", "west"), 1)
    cars = frame(roster(*(entry(s, s, n, phase=Phase.COMMITTED) for n, s in sides)))["cars"]
    assert ["granted" in car for car in cars] == [True, False, False]


def test_a_silent_committed_car_leads_the_alarms_and_is_not_live():
    silent = entry("red", "east", 2, age_s=3.0, phase=Phase.COMMITTED)
    shown = frame(roster(entry("blue", phase=Phase.STOPPING), silent))
    alarms = [(alarm["vehicle_id"], alarm["grave"]) for alarm in shown["alarms"]]
    assert alarms == [("red", True), ("blue", False)]
    assert shown["tone"] == "bad"
    assert [(car["live"], car["radioAge"]) for car in shown["cars"]] == [(True, 0), (False, 3)]
    assert not {"tube", "granted"} & shown["cars"][1].keys()


def test_no_car_is_live_once_its_sources_have_gone_quiet():
    shown = frame(roster(entry("red")), status("red"), status("blue"), later_s=0.6)
    assert shown["headline"] == "No word from the coordinator"
    assert [car["live"] for car in shown["cars"]] == [False, False]


def test_a_car_confirms_by_its_announcement_or_by_its_status():
    entries = entry("a", word_heard=7), entry("b", ticket=2, word_heard=6), entry("c", ticket=3)
    heard = roster(*entries, word=OperatorWord(7, stop=True))
    shown = frame(heard, status("c", word_heard=7), status("d", State.DISABLED, crossing=0))
    assert shown["headline"] == "Stop is latched"
    assert shown["confirmation"] == "2 of 4 cars have confirmed. Not yet: b, d."


def test_nonsense_from_the_radio_is_listed_and_not_drawn():
    entries = (
        entry("nan", position_m=math.nan),
        entry("astray", "nowhere", 2),
        entry("ok", ticket=3),
    )
    odd = status("odd", position_m=math.inf, speed_mps=math.nan)
    shown = frame(roster(*entries), odd, status("ok", nominal_position_m=math.nan))
    assert [car["id"] for car in shown["cars"] if "pose" in car] == ["ok"]
    assert len(shown["cars"]) == 4
    assert len(shown["alarms"]) == 2


def test_cars_of_a_site_with_other_settings_are_not_drawn_on_this_one():
    shown = frame(roster(entry("red"), site="other"))
    assert "pose" not in shown["cars"][0]
    assert "other settings" in shown["alarms"][0]["text"]


def test_a_name_cannot_steer_the_terminal_or_forge_a_line():
    name = "a\x1b[2J\nb"
    records = roster(entry(name, age_s=9.0)), status("c", State.FAULT, reason=name, waits_for=name)
    text = as_text(overview_of(snapshot(*records), SETTINGS))
    assert "\x1b" not in text and "\nb" not in text
    assert "a?[2J?b is silent" in text


def receipt(name, state, word_heard=0, age_s=0.0, reason=""):
    return Receipt(name, 1, 1, NOW_S - age_s, 1, 0, 0, 0, (), (), state, reason, word_heard)


def test_a_car_that_sends_no_status_is_listed_with_its_fault_from_its_receipts():
    receipts = (
        receipt("parked", State.DISABLED),
        receipt("red", State.FAULT, reason="odometry is stale"),
        receipt("gone", State.STANDBY, age_s=5.0),
    )
    heard = roster(entry("red"), receipts=receipts)
    overview = overview_of(Snapshot(roster=heard), SETTINGS)
    states = {car.vehicle_id: car.state for car in overview.cars}
    assert states == {"red": "fault", "parked": "disabled", "gone": "no word"}
    assert [alarm.text for alarm in overview.alarms] == ["red brakes (fault): odometry is stale"]


@pytest.mark.parametrize("told", [Request.ENABLE, Request.DISABLE])
def test_a_car_that_heard_an_instruction_and_ignored_it_has_not_confirmed(told):
    """As when the instruction was given before its first roster."""
    word = OperatorWord(7, instructions=(Instruction(7, "", told),))
    receipts = receipt("off", State.DISABLED, 7), receipt("on", State.STANDBY, 7)
    heard = roster(entry("off", word_heard=7), word=word, receipts=receipts)
    statuses = {"near": (status("near", State.DISABLED, word_heard=7), 0.0)}
    cars = overview_of(Snapshot(roster=heard, statuses=statuses), SETTINGS).cars
    confirmed = {car.vehicle_id for car in cars if car.confirmed}
    assert confirmed == ({"on"} if told is Request.ENABLE else {"off", "near"})


def test_a_car_whose_messages_are_all_dropped_has_not_confirmed_a_stop():
    refusals = (Refusal("keyless", 0, "it has no site key, but this node has one"),)
    heard = roster(word=OperatorWord(7, stop=True), refusals=refusals)
    overview = overview_of(Snapshot(roster=heard), SETTINGS)
    assert overview.confirmation == "0 of 1 cars have confirmed. Not yet: keyless."
