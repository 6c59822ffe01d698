"""Where each policy puts a newcomer."""

import itertools
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import Scene, other

from hrcs_core.junction import build_junction
from hrcs_core.records import Body, Margins, Place, Registration
from hrcs_core.settings import load_settings
from hrcs_vehicle.coordination.order import Ticket
from hrcs_vehicle.coordination.schedulers import better_place, candidate, fifo, insertion, paper
from hrcs_vehicle.coordination.separations import Spacing

JUNCTION = build_junction(load_settings())
SIDES = ("north", "east", "south", "west")


def car(side, entry_s, latest_s=math.inf, movement="straight"):
    who = Registration(side, 1, 1, "", f"{side}_{movement}", Body(4, 1.8, 2.5, 7), Margins())
    return candidate(JUNCTION, Spacing(1.0, 1.5, 0.0, None), who, entry_s, entry_s, latest_s)


def total_s(order):
    entries = []
    for later in order:
        waits = [s + later.separation_s(first) for first, s in zip(order, entries, strict=False)]
        entries.append(max([later.entry_s, *waits]))
    return sum(entries)


def test_separations_are_the_rules_at_the_speed_limit():
    assert car("east", 0).separation_s(car("north", 0)) == pytest.approx(14 / 15)
    assert car("north", 0).separation_s(car("north", 0)) == pytest.approx(1 + 4 / 15)
    assert car("south", 0).separation_s(car("north", 0)) == -math.inf


def test_a_car_that_turns_brakes_early_and_so_enters_long_after_a_fast_leader():
    turning_mps, brake_mps2 = math.sqrt(3.5 * 2.5), 0.36 * 7
    lost_s = (15 - turning_mps) ** 2 / (2 * brake_mps2 * 15)
    turner = car("north", 0, movement="right")
    assert turner.separation_s(car("north", 0)) == pytest.approx(1 + 4 / 15 + lost_s, abs=0.15)


def test_a_car_steps_back_once_it_holds_up_more_cars_than_it_did():
    platoon = [car(side, 10.2 + 1.3 * k) for k in range(2) for side in ("east", "west")]
    assert better_place(car("north", 10), platoon[:1], range(2), 0, 0.2) == 0
    assert better_place(car("north", 10), platoon, range(5), 0, 0.2) == 2
    assert better_place(car("north", 10), platoon, range(5), 0, 5.0) == 0
    assert better_place(car("north", 10, latest_s=11), platoon, range(5), 0, 0.2) == 0


def test_fifo_goes_last_and_the_paper_swaps_once_at_most():
    order = [car("east", 12), car("west", 13)]
    assert fifo(car("north", 10), order, range(3)) == 2
    assert paper(car("north", 10), order, range(3)) == 1
    assert paper(car("north", 14), order, range(3)) == 2
    assert paper(car("north", 10), order, range(2, 3)) == 2


def test_insertion_looks_further_than_one_swap():
    order = [car("north", 10), car("east", 11), car("west", 11), car("east", 12.3)]
    newcomer = car("south", 10)
    index = insertion(newcomer, order, range(5))
    assert index == 1
    swapped = paper(newcomer, order, range(5))
    best, papers = (total_s([*order[:i], newcomer, *order[i:]]) for i in (index, swapped))
    assert best < papers - 2


def test_insertion_puts_no_car_back_beyond_its_bound():
    newcomer = car("north", 10)
    assert insertion(newcomer, [car("east", 10.5, latest_s=11.0)], range(2)) == 0
    assert insertion(newcomer, [car("east", 10.5, latest_s=10.8)], range(2)) == 1


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(SIDES), st.floats(0, 2)), min_size=2, max_size=8))
def test_insertion_finds_the_least_total_delay(arrivals):
    times = itertools.accumulate(gap for _, gap in arrivals[1:])
    order = [car(side, s) for (side, _), s in zip(arrivals[1:], times, strict=True)]
    newcomer = car(arrivals[0][0], 2 * arrivals[0][1])
    first = max((i + 1 for i, c in enumerate(order) if c.route == newcomer.route), default=0)
    legal = range(first, len(order) + 1)
    totals = {i: total_s([*order[:i], newcomer, *order[i:]]) for i in legal}
    assert totals[insertion(newcomer, order, legal)] == pytest.approx(min(totals.values()))


def ticket_behind(leader):
    """The ego car's ticket, placed behind this car's, once it has reviewed the roster."""
    scene = Scene(50.0, 10.0, leader)
    ticket = Ticket(scene.neighbours.own.announcement.registration, scene.neighbours)
    scene.neighbours.roster = replace(scene.neighbours.roster, epoch=0)
    ticket.place = scene.neighbours.own.announcement.place
    ticket.review()
    return ticket.place.ticket


def test_a_car_keeps_its_place_while_its_leader_asks_for_another_but_not_once_that_has_none():
    asking = replace(other("a", "north_straight", 80.0, 10.0), placed=False)
    assert ticket_behind(asking)
    assert not ticket_behind(replace(asking, lapsed=True))
    without = other("a", "north_straight", 80.0, 10.0, place=Place())
    assert not ticket_behind(replace(without, placed=False))
