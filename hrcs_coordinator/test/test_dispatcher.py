"""Each car's copy of the roster, over a radio that loses, delays, repeats and reorders."""

import random
from dataclasses import replace

import numpy as np
import pytest
from relay_cases import SETTINGS, announcement, line, registration

from hrcs_coordinator.dispatcher import Dispatcher
from hrcs_coordinator.relay import Relay
from hrcs_core.link import MAX_MESSAGE_BYTES
from hrcs_core.recording import cdr
from hrcs_core.records import Inputs, Phase, Place, Plan, Request, RosterUpdate
from hrcs_vehicle.coordination.link import Link
from hrcs_vehicle.faults import Kind

SIDES = ("north", "east", "south", "west")


class Site:
    """Cars that come, change and go, and one of them that listens."""

    def __init__(self, cars, seed=0, name="me"):
        self.random, self.now_s, self.sequence = random.Random(seed), 0.0, 0
        self.me = registration(name, crossing=7)
        self.said = {self.me: {}}
        self.count, self.restarts = 0, 0
        self.rosters, self.sizes, self.air = {}, [], []
        self.loss = self.straggle_s = self.churn = 0.0
        self.wishes = (self.me.crossing,), ()
        for _ in range(cars - 1):
            self.add_car()
        self.restart()
        self.link = Link(SETTINGS, self.me.site, self.me.vehicle_id, self.me.boot)

    def add_car(self):
        self.count += 1
        side = SIDES[self.count % 4]
        self.said[registration(f"car_{self.count}", side, crossing=100 + self.count)] = {}

    def restart(self):
        self.restarts += 1
        self.relay = Relay(SETTINGS, self.restarts, known_empty=True)
        self.dispatcher = Dispatcher(SETTINGS)

    def say(self, who, **changes):
        self.sequence += 1
        changes.setdefault("plan", line([0, 17], [10, 180]))
        self.relay.receive(announcement(who, self.sequence, self.now_s, **changes), self.now_s)

    def change(self, who):
        pick = self.random
        knots = np.arange(pick.randint(2, 28), dtype=float)
        self.said[who] |= pick.choice(
            [
                {"plan": Plan(self.now_s + knots, knots, np.ones_like(knots))},
                {"yields_to": tuple(range(1, pick.randint(1, 30)))},
                {"blocking": pick.random() < 0.5},
                {"phase": Phase.COMMITTED, "place": Place(pick.getrandbits(60), pick.random())},
            ]
        )

    def send(self, message):
        for _ in range(1 + (self.random.random() < self.loss)):
            if self.random.random() >= self.loss:
                self.air.append((self.now_s + self.straggle_s * self.random.random(), message))

    def period(self):
        """Returns the listener's copy, if it has a new one."""
        self.now_s += 0.1
        for who in list(self.said):
            if self.random.random() < self.churn:
                self.change(who)
            if who != self.me and self.random.random() < self.churn / 10:
                self.say(who, phase=Phase.LEFT)
                del self.said[who]
                self.add_car()
            else:
                self.say(who, **self.said[who])
        roster = self.relay.tick(self.now_s)
        self.rosters[roster.epoch, roster.sequence] = roster
        for update in self.dispatcher.updates(roster, [self.me.vehicle_id]):
            data = cdr.encode(update)
            self.sizes.append(len(data))
            self.send(cdr.decode(data, RosterUpdate))
        due = [
            message for at_s, message in sorted(self.air, key=lambda m: m[0]) if at_s <= self.now_s
        ]
        self.air = [each for each in self.air if each[0] > self.now_s]
        updates = tuple(each for each in due if isinstance(each, RosterUpdate))
        heard = self.link.receive(Inputs(self.now_s, updates=updates))
        if receipt := self.link.receipt(self.now_s, lambda: self.wishes):
            self.send(receipt)
        for each in due:
            if not isinstance(each, RosterUpdate):
                self.dispatcher.receive(each)
        return self.link.roster if heard else None


def outlines(roster):
    return [(entry.announcement.registration, entry.outline) for entry in roster.entries]


@pytest.mark.parametrize("seed", range(4))
def test_a_copy_lacks_nobody_and_holds_only_what_was_sent_whatever_the_radio_does(seed):
    site = Site(30, seed, name="a name of sixty-four characters".ljust(64, "."))
    site.loss, site.straggle_s, site.churn = 0.1 * (seed + 1), 0.15 * seed, 0.02
    site.relay.operator.instruct(0.0, Request.ENABLE, [site.me.vehicle_id, "another"])
    sent, copies = set(), 0
    for period in range(120):
        if period == 60:
            site.restart()
        crossings = [who.crossing for who in site.said]
        site.wishes = tuple(site.random.sample(crossings, 5)), tuple(crossings)
        copy = site.period()
        sent |= {cdr.encode(entry) for entry in [*site.rosters.values()][-1].entries}
        if copy is not None:
            true = site.rosters[copy.epoch, copy.sequence]
            assert (outlines(copy), copy.order) == (outlines(true), true.order)
            assert {cdr.encode(entry) for entry in copy.entries} <= sent
            copies += 1
    assert copies > 3
    assert max(site.sizes) <= MAX_MESSAGE_BYTES
    site.loss = site.straggle_s = site.churn = 0.0
    assert [site.period() for _ in range(12)][-1] is not None  # once the radio heals


def test_a_newcomer_catches_up_with_thirty_cars_in_one_period():
    assert len(Site(30).period().entries) == 30


def test_a_settled_site_costs_a_car_only_the_entries_that_it_asks_for():
    site = Site(30)
    leader, rival, stranger = list(site.said)[1:4]
    site.wishes = (site.me.crossing, leader.crossing), (rival.crossing,)
    copy = [site.period() for _ in range(10)][-1]
    stamps = {e.announcement.registration: e.announcement.stamp_s for e in copy.entries}
    assert stamps[site.me] == stamps[leader] == site.now_s
    assert site.now_s - stamps[rival] < 0.45
    assert stamps[stranger] < 0.35
    assert site.sizes[-1] < 600


def test_the_operators_stop_acts_from_one_packet_though_the_copy_is_not_whole():
    site = Site(30)
    site.relay.operator.stop(0.0)
    for who in site.said:
        site.say(who)
    first, *_ = site.dispatcher.updates(site.relay.tick(0.0), ["me"])
    assert not site.link.receive(Inputs(0.0, updates=(first,)))
    assert site.link.roster is None
    assert site.link.word.stop


def test_an_update_for_an_earlier_start_of_the_node_is_not_used():
    site = Site(1)
    site.say(site.me)
    updates = tuple(site.dispatcher.updates(site.relay.tick(0.0)))
    restarted = Link(SETTINGS, site.me.site, "me", site.me.boot + 1)
    assert not restarted.receive(Inputs(0.0, updates=updates))
    assert site.link.receive(Inputs(0.0, updates=updates))


def test_a_car_that_is_not_listed_still_hears_why_and_is_forgotten_when_it_falls_silent():
    site = Site(1)
    site.say(replace(site.me, route="no such route"))
    site.dispatcher.receive(site.link.receipt(0.0, lambda: ((), ())))
    site.link.receive(Inputs(0.0, updates=tuple(site.dispatcher.updates(site.relay.tick(0.0)))))
    assert (site.link.fault.kind, "unknown route" in site.link.fault.text) == (Kind.REFUSED, True)
    periods = round(SETTINGS.protocol.silence_s * 10) + 3
    sent = [len(site.dispatcher.updates(site.relay.tick(n / 10))) for n in range(1, periods)]
    assert (sent[0], sent[-1]) == (1, 0)


def test_one_absurd_sequence_number_does_not_shut_out_later_updates():
    site = Site(3)
    site.period()
    last = site.dispatcher.updates(site.rosters[1, 1], ["me"])[0]
    site.link.receive(Inputs(site.now_s, updates=(replace(last, sequence=2**60),)))
    copy = [site.period() for _ in range(5)][-1]
    assert (copy.stamp_s, len(copy.entries)) == (site.now_s, 3)


def test_a_copy_stays_whole_on_a_lossy_radio_though_no_receipt_gets_through():
    site = Site(12, seed=1)
    site.wishes = tuple(who.crossing for who in site.said)[:6], ()
    assert [site.period() for _ in range(3)][-1] is not None
    site.dispatcher.receive = lambda receipt: None
    site.loss, site.churn = 0.1, 0.02
    copies = [site.period() for _ in range(100)]
    assert sum(copy is not None for copy in copies[50:]) > 25


def test_a_stop_reaches_the_old_copy_while_the_new_one_is_not_whole():
    site = Site(2)
    site.period()
    for _ in range(20):
        site.add_car()
    site.relay.operator.stop(site.now_s)
    for who in site.said:
        site.say(who)
    first, *_ = site.dispatcher.updates(site.relay.tick(site.now_s + 0.1), ["me"])
    assert site.link.receive(Inputs(site.now_s + 0.1, updates=(first,)))
    assert (len(site.link.roster.entries), site.link.roster.word.stop) == (2, True)
