"""The relay keeps the latest of each car, and lets no bad message count."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from relay_cases import SETTINGS, announcement, line, registration

from hrcs_coordinator.relay import Relay
from hrcs_core.junction import build_junction
from hrcs_core.records import MAX_CARS, Body, Phase, Place, Plan
from hrcs_core.settings import override

A, B = registration("a"), registration("b", "east")
SILENCE_S = SETTINGS.protocol.silence_s


class Bench:
    def __init__(self, known_empty=True):
        self.relay, self.now_s, self.sequence = Relay(SETTINGS, 7, known_empty), 0.0, 0

    def say(self, who, **changes):
        self.sequence += 1
        said = announcement(who, changes.pop("sequence", self.sequence), self.now_s, **changes)
        self.relay.receive(said, self.now_s)
        return said

    def roster(self, after_s=0.1, alive=()):
        for _ in range(round(after_s / 0.1)):
            self.now_s += 0.1
            for who in alive:
                self.say(who)
            roster = self.relay.tick(self.now_s)
        return roster


def test_of_two_proposals_on_one_version_the_second_must_propose_again():
    bench = Bench()
    bench.say(A, place=Place(11, 0.0, 7, 0))
    bench.say(B, place=Place(21, 0.0, 7, 0))
    assert bench.roster().order.tickets == (11,)
    bench.say(B, place=Place(22, -1.0, 7, 1))
    order = bench.roster().order
    assert (order.version, order.tickets) == (2, (22, 11))


def test_repeats_and_overtaken_messages_change_nothing():
    bench = Bench()
    newest = bench.say(A, sequence=5, position_m=50.0)
    bench.say(A, sequence=4, position_m=40.0)
    bench.say(A, sequence=5, position_m=45.0)
    assert [entry.announcement for entry in bench.roster().entries] == [newest]


def test_the_last_cars_to_leave_a_route_are_listed_however_many_leave_the_others():
    bench = Bench()
    bench.say(A, phase=Phase.LEFT)
    for crossing in range(1, 21):
        bench.say(registration("b", "east", crossing=crossing), phase=Phase.LEFT)
    assert bench.roster(600).departed == (A.crossing, 17, 18, 19, 20)


def test_a_late_message_does_not_bring_back_a_car_that_has_left():
    bench = Bench()
    bench.say(A, sequence=9, phase=Phase.LEFT)
    bench.say(A, sequence=8)
    assert bench.roster().entries == ()


def test_a_silent_car_loses_its_place_only_after_the_time_out_and_for_good():
    bench, place = Bench(), Place(11, 0.0, 7, 0)
    bench.say(A, place=place)
    assert bench.roster(SILENCE_S - 0.2).order.tickets == (11,)
    (entry,) = bench.roster(0.6).entries
    assert entry.lapsed and not entry.placed
    bench.say(A, place=place)
    assert bench.roster().order.tickets == ()


def test_a_jump_of_the_coordinators_clock_cuts_no_time_out_short():
    bench = Bench(known_empty=False)
    bench.say(A, place=Place(11, 0.0, 7, 0))
    bench.roster()
    bench.now_s += 1000
    roster = bench.roster()
    assert roster.order.tickets == (11,) and not roster.ready


def test_a_restarted_coordinator_adopts_commitments_and_waits_out_unheard_ones():
    bench = Bench(known_empty=False)
    bench.say(A, phase=Phase.COMMITTED, place=Place(11, 0.0, 3, 40))
    bench.say(B, place=Place(21, 1.0, 3, 41))
    roster = bench.roster(SILENCE_S - 0.2)
    assert roster.order.tickets == (11,) and not roster.ready
    assert bench.roster(0.5).ready


def test_a_second_car_with_the_same_id_is_seen_but_gets_no_place():
    bench, twin = Bench(), registration("a", "east", boot=2)
    bench.say(A)
    bench.say(twin, place=Place(21, 0.0, 7, 0))
    roster = bench.roster()
    assert len(roster.entries) == 2 and roster.order.tickets == ()
    assert [(r.boot, r.reason) for r in roster.refusals] == [
        (2, "another node already uses the id a")
    ]


@pytest.mark.parametrize(("side", "entries"), [("north", 1), ("east", 2)])
def test_a_restarted_node_replaces_its_old_entry_only_where_that_car_could_be(side, entries):
    bench = Bench()
    bench.say(A)
    assert len(bench.roster(SILENCE_S + 1, [registration("a", side, boot=2)]).entries) == entries


def test_an_operator_can_release_a_dead_car_but_not_a_live_one():
    bench = Bench()
    bench.say(A)
    bench.roster(3.0, alive=[B])
    assert [bench.relay.release(name)[0] for name in ("b", "c", "a")] == [False, False, True]
    assert [entry.announcement.registration for entry in bench.roster().entries] == [B]


def test_a_car_with_another_site_file_is_refused_by_name():
    bench = Bench()
    bench.say(replace(A, site="other"))
    roster = bench.roster()
    assert roster.entries == ()
    assert roster.refusals[0].vehicle_id == "a" and "site file" in roster.refusals[0].reason


MALFORMED = {
    "NaN position": {"position_m": math.nan},
    "infinite rank": {"place": Place(1, math.inf, 7, 0)},
    "negative speed": {"speed_mps": -1.0},
    "future stamp": {"stamp_s": 5.0},
    "ancient stamp": {"stamp_s": -100.0},
    "unknown phase": {"phase": 17},
    "no plan": {"plan": Plan()},
    "NaN in the plan": {"plan": line([0, 1], [0, math.nan])},
    "plan that reverses": {"plan": line([0, 1], [5, 0])},
    "wrong lengths": {"plan": Plan(np.arange(3.0), np.arange(2.0), np.ones(3))},
    "oversized plan": {"plan": Plan(np.arange(999.0), np.arange(999.0), np.ones(999))},
    "oversized yields": {"yields_to": tuple(range(999))},
    "commitment with no ticket": {"phase": Phase.COMMITTED},
    "unknown route": {"registration": replace(A, route="nowhere")},
    "NaN size": {"registration": replace(A, body=Body(math.nan, 2, 2, 7))},
    "huge size": {"registration": replace(A, body=Body(500, 2, 2, 7))},
}


@pytest.mark.parametrize("changes", MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_message_is_dropped_and_counted(changes):
    bench = Bench()
    bench.say(A, **changes)
    assert bench.roster().entries == ()
    assert sum(bench.relay.dropped.values()) == 1


def test_a_flood_is_counted_and_does_not_shut_out_a_known_car():
    bench = Bench()
    bench.say(B)
    for _ in range(1000):
        bench.say(A)
    for boot in range(1000):
        bench.say(registration("x", boot=boot))
    newest = bench.say(B, position_m=20.0)
    roster = bench.roster()
    assert roster.entries[0].announcement is newest and len(roster.entries) == MAX_CARS
    assert bench.relay.dropped["flood"] == 900 and bench.relay.dropped["roster full"] > 700


def test_memory_stays_flat_over_ten_thousand_crossings():
    bench, sizes = Bench(), []
    for number in range(10_000):
        who = registration(f"c{number:05}", boot=number)
        bench.say(who, place=Place(number + 1, 0.0, 7, number))
        bench.say(who, phase=Phase.LEFT)
        roster = bench.roster(0.2)
        if number in (1000, 9999):
            kept = {k: v for k, v in vars(bench.relay).items() if k != "_junction"}
            sizes.append(len(pickle.dumps(kept)))
    assert roster.order.version == 10_000
    assert sizes[1] < 1.05 * sizes[0]


FAIL_SAFE = override(SETTINGS, {"protocol.assurance": "fail_safe"})
C, D = (replace(who, site=build_junction(FAIL_SAFE).fingerprint) for who in (A, B))
CLAIM = {"phase": Phase.COMMITTED, "place": Place(5)}
STRANDED = {"phase": Phase.STOPPING, "blocking": True, "plan": Plan()}


def fail_safe_bench():
    bench = Bench()
    bench.relay = Relay(FAIL_SAFE, 7, known_empty=True)
    bench.say(C, **CLAIM)
    bench.say(D, **CLAIM)
    return bench


def by_turn(roster):
    claims = sorted((e.turn, e.announcement.registration) for e in roster.entries if e.turn)
    return [(who.vehicle_id, who.boot) for _, who in claims]


def test_a_claim_keeps_its_turn_through_any_silence_and_loses_it_only_by_its_own_word():
    bench = fail_safe_bench()
    bench.say(C, **STRANDED)
    assert by_turn(bench.roster(2 * SILENCE_S)) == [("a", 1), ("b", 1)]
    bench.say(C)
    assert by_turn(bench.roster()) == [("b", 1)]
    bench.say(C, **CLAIM)
    assert by_turn(bench.roster()) == [("b", 1), ("a", 1)]


@pytest.mark.parametrize("first_heard", [STRANDED, CLAIM], ids=["standing", "under control"])
def test_a_node_restarted_in_the_junction_inherits_its_turn(first_heard):
    bench = fail_safe_bench()
    bench.say(replace(C, boot=2, crossing=99), **first_heard)
    bench.say(C, **STRANDED, from_bridge=True)  # late, and no sign of life
    assert by_turn(bench.roster()) == [("a", 1), ("b", 1), ("a", 2)]
    assert by_turn(bench.roster(SETTINGS.protocol.lease_s + 0.2)) == [("a", 2), ("b", 1)]


def test_a_node_restarted_on_another_route_in_the_zone_is_refused_and_replaces_nothing():
    bench = fail_safe_bench()
    bench.say(replace(C, boot=2, crossing=99, route="north_left"), **STRANDED)
    assert [refusal.boot for refusal in bench.roster().refusals] == [2]
    assert by_turn(bench.roster(2 * SILENCE_S))[0] == ("a", 1)


def test_a_node_restarted_on_the_exit_lane_need_not_know_where_it_came_from():
    bench = fail_safe_bench()
    bench.say(C, **CLAIM, position_m=170.0)
    bench.say(replace(C, boot=2, crossing=99, route="east_left"), **STRANDED, position_m=178.0)
    assert by_turn(bench.roster(SETTINGS.protocol.lease_s + 0.2)) == [("a", 2), ("b", 1)]


def test_a_node_that_restarts_as_a_smaller_vehicle_replaces_nothing():
    bench = fail_safe_bench()
    bench.say(replace(C, boot=2, crossing=99, body=Body(2.0, 1.8, 2.5, 7.0)), **STRANDED)
    assert by_turn(bench.roster(2 * SILENCE_S))[0] == ("a", 1)


def test_a_restarted_relay_forgets_no_car_no_turn_and_no_stop():
    bench = fail_safe_bench()
    bench.relay.operator.stop(0.0)
    stored = bench.roster()
    assert bench.relay.must_store
    bench.roster()
    assert not bench.relay.must_store
    bench.relay = Relay(FAIL_SAFE, 8, remembered=stored)
    roster = bench.roster(2 * SILENCE_S)
    assert by_turn(roster) == by_turn(stored) and roster.word.stop and roster.lineage == 7


def test_a_relay_that_lost_its_memory_takes_old_turns_from_the_cars_and_gives_no_new_one():
    bench = fail_safe_bench()
    turn = bench.roster().entries[1].turn
    bench.relay = Relay(FAIL_SAFE, 8)
    bench.say(C, **CLAIM)
    bench.say(D, **CLAIM, turn=turn)
    assert [entry.turn for entry in bench.roster().entries] == [0, turn]


def test_the_site_cannot_be_declared_empty_while_a_car_is_heard_in_it():
    bench = fail_safe_bench()
    bench.relay = Relay(FAIL_SAFE, 8, remembered=bench.roster())
    bench.say(C)
    assert not bench.relay.declare_empty()[0] and not bench.roster().ready
    bench.say(C, phase=Phase.LEFT)
    assert bench.relay.declare_empty() == (True, "the site is taken to be empty; forgot b")
    roster = bench.roster()
    assert roster.ready and roster.entries == ()
