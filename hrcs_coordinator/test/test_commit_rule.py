"""The commit rule against a radio that loses, repeats and reorders at will.

The real relay, roster view and right of way take part. Driving is reduced to holding the junction
for an interval, which a car picks after those of the committed cars that the rule hands it.
"""

import math

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import Phase as Stage
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from relay_cases import JUNCTION, announcement, line, registration

from hrcs_coordinator.relay import Relay
from hrcs_core.records import Phase
from hrcs_core.settings import load_settings
from hrcs_core.wellformed import newer
from hrcs_vehicle.coordination import commit_rule
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.coordination.order import Ticket

# Short time-outs, so that lapses and restarts come within a few steps.
PROTOCOL = ["protocol.lease_s=1", "protocol.max_commitment_s=4"]
SETTINGS = load_settings("default", PROTOCOL)
SITE = Relay(SETTINGS, 1).tick(0.0).site
SIDES = ("north", "east", "south", "north", "east")
LANES = ((0, 3), (1, 4))  # leader, follower
CROSSING_S = 1.5
EXAMPLES = 200  # for the intact rule, and for each mutant of it
cars = st.integers(0, len(SIDES) - 1)
some_cars = st.sets(cars)


class Overlap(AssertionError):
    """Two conflicting cars hold the junction at the same time."""


class Overtaking(AssertionError):
    """A car goes before the leader of its lane."""


class Car:
    obeys_commitments = True

    def __init__(self, number):
        who = registration(f"c{number}", SIDES[number], boot=number + 1)
        self.who = type(who)(**{**vars(who), "site": SITE})
        self.position_m = 140.0 - 10 * number
        self.neighbours = Neighbours(JUNCTION, self.who, 1.0)
        self.ticket = Ticket(self.who, self.neighbours)
        self.holds = None
        self.signed_off = False
        self.sequence = 0

    def hear(self, roster, now_s, wish):
        if not newer(roster, self.neighbours.roster):
            return
        self.neighbours.update(roster, self.ticket.key, now_s, self.position_m, False)
        self.signed_off |= self.neighbours.signed_off
        if self.holds is None and self.ticket.review():
            order, legal = self.ticket.order()
            self.ticket.propose(order, legal[wish % len(legal)])
        self.neighbours.update(roster, self.ticket.key, now_s, self.position_m, False)

    def try_to_commit(self, now_s):
        ticket = self.ticket.place.ticket
        committed = commit_rule.permission(SETTINGS.protocol, ticket, self.neighbours, now_s)
        if self.holds or isinstance(committed, commit_rule.Wait):
            return
        exits = [car.announcement.plan.time_s[-1] for car in committed if self.obeys_commitments]
        entry_s = max([now_s, *exits])
        if entry_s + CROSSING_S - now_s <= SETTINGS.protocol.max_commitment_s:
            self.holds = (entry_s, entry_s + CROSSING_S)

    def say(self, now_s):
        self.sequence += 1
        self.neighbours.lane_order.note(now_s, self.position_m, 0.0)
        state = {"place": self.ticket.place, "position_m": self.position_m, "speed_mps": 0.0}
        if self.holds is None:
            state["yields_to"] = self.ticket.yields_to
        else:
            state["phase"] = Phase.LEFT if now_s > self.holds[1] else Phase.COMMITTED
            state["plan"] = line(self.holds, [150, 164])
        return announcement(self.who, self.sequence, now_s, **state)


class Junction(RuleBasedStateMachine):
    @initialize()
    def start(self):
        self.now_s, self.epoch = 0.0, 1
        self.relay = Relay(SETTINGS, self.epoch, known_empty=True)
        self.cars = [Car(number) for number in range(len(SIDES))]
        self.said, self.rosters = [], []
        self.forgotten = False
        # A car enters only once it is registered, so it has heard of those ahead in its lane.
        self.exchange(range(len(SIDES)), range(len(SIDES)), 0)

    @rule(heard=some_cars, hearing=some_cars, wish=st.integers(0, 5))
    def exchange(self, heard, hearing, wish):
        for number, car in enumerate(self.cars):
            self.said.append(car.say(self.now_s))
            if number in heard and not car.signed_off:
                self.relay.receive(self.said[-1], self.now_s)
        self.now_s += 0.1
        self.rosters.append(self.relay.tick(self.now_s))
        for number in sorted(hearing):
            self.cars[number].hear(self.rosters[-1], self.now_s, wish)

    @rule(
        cut_off=some_cars,
        deaf=some_cars,
        rounds=st.sampled_from([1, 2, 5, 12, 56]),
        keen=some_cars,
        wish=st.integers(0, 5),
    )
    def go_on(self, cut_off, deaf, rounds, keen, wish):
        everyone = set(range(len(SIDES)))
        for _ in range(rounds):
            self.exchange(everyone - cut_off, everyone - deaf, wish)
        self.commit(keen)

    @rule(number=cars, rounds=st.sampled_from([12, 60]))
    def one_car_loses_its_radio_while_the_others_go_on(self, number, rounds):
        self.go_on(set(), set(), 8, (), 0)
        self.go_on({number}, {number}, rounds, set(range(len(SIDES))) - {number}, 0)
        self.commit({number})

    @rule(restart=st.booleans())
    def the_next_car_to_go_is_cut_off(self, restart):
        """The worst moments, which chance seldom finds: it lapses, or a restart forgets it."""
        self.go_on(set(), set(), 8, (), 0)
        said = enumerate(self.said[-len(SIDES) :])
        waiting = [(a.place.rank, n) for n, a in said if a.place.ticket and not self.cars[n].holds]
        for _, number in sorted(waiting)[:1]:
            if restart:
                self.the_coordinator_restarts({number}, {number}, 8)
            else:
                self.one_car_loses_its_radio_while_the_others_go_on(number, 60)

    @rule(number=cars, wish=st.integers(0, 5))
    def one_car_hesitates_while_the_others_go_on(self, number, wish):
        for _ in SIDES:
            self.go_on(set(), set(), 3, set(range(len(SIDES))) - {number}, wish)

    @rule(keen=some_cars)
    def commit(self, keen):
        for number in sorted(keen):
            self.cars[number].try_to_commit(self.now_s)

    @rule(back=st.integers(1, 60))
    def an_old_announcement_arrives(self, back):
        self.relay.receive(self.said[-min(back, len(self.said))], self.now_s)

    @rule(number=cars, back=st.integers(1, 12))
    def an_old_roster_arrives(self, number, back):
        self.cars[number].hear(self.rosters[-min(back, len(self.rosters))], self.now_s, back)

    @rule(keen=some_cars, cut_off=some_cars, rounds=st.sampled_from([0, 3, 8]))
    def the_coordinator_restarts(self, keen, cut_off, rounds):
        self.commit(keen)  # so that it never hears of these
        self.epoch += 1
        self.relay = Relay(SETTINGS, self.epoch)
        # Nobody is left to tell a follower that missed it; the operator must, as the docs say.
        self.forgotten |= any(self.cars[leader].signed_off for leader, _ in LANES)
        self.go_on(cut_off, set(), rounds, range(len(SIDES)) if rounds else (), 0)

    @invariant()
    def conflicting_cars_never_hold_the_junction_together(self):
        holders = [(SIDES[n] == "east", c.holds) for n, c in enumerate(self.cars) if c.holds]
        for east, mine in holders:
            for other_east, theirs in holders:
                if east != other_east and mine[1] > theirs[0] and theirs[1] > mine[0]:
                    raise Overlap(f"one holds it for {mine} and another for {theirs}")

    @invariant()
    def nobody_goes_before_its_lane_leader(self):
        for leader, follower in LANES:
            ahead, behind = (self.cars[n].holds or (math.inf,) for n in (leader, follower))
            if behind[0] < ahead[0]:
                raise Overtaking(f"c{follower} enters at {behind[0]} and c{leader} at {ahead[0]}")

    def teardown(self):
        if not hasattr(self, "cars"):
            return
        everyone = range(len(SIDES))
        for _ in range(200):
            if all(car.holds for car in self.cars):
                break
            self.exchange(everyone, everyone, 0)
            for leader, follower in LANES:
                if self.forgotten and self.cars[leader].signed_off:
                    self.cars[follower].neighbours.forget_unheard()
            self.commit(everyone)
        assert all(car.holds for car in self.cars), "the radio healed, but not all finished"
        self.conflicting_cars_never_hold_the_junction_together()
        self.nobody_goes_before_its_lane_leader()


def explore():
    run_state_machine_as_test(
        Junction,
        settings=settings(
            max_examples=EXAMPLES,
            stateful_step_count=15,
            derandomize=True,
            deadline=None,
            phases=[Stage.generate],
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        ),
    )


def test_commitments_never_overlap_and_all_finish_once_the_radio_heals():
    explore()


@pytest.mark.parametrize("removed", commit_rule.CONDITIONS, ids=lambda rule: rule.__name__)
def test_each_condition_is_needed(removed, monkeypatch):
    kept = tuple(rule for rule in commit_rule.CONDITIONS if rule is not removed)
    monkeypatch.setattr(commit_rule, "CONDITIONS", kept)
    with pytest.raises(Overtaking if "leaders" in removed.__name__ else Overlap):
        explore()


def test_waiting_for_committed_cars_to_exit_is_needed(monkeypatch):
    monkeypatch.setattr(Car, "obeys_commitments", False)
    with pytest.raises(Overlap):
        explore()
