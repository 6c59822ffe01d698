"""Where each policy puts a newcomer."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hrcs_core.junction import build_junction
from hrcs_core.records import Body, Margins, Registration
from hrcs_core.settings import load_settings
from hrcs_vehicle.coordination.schedulers import candidate, fifo, insertion, paper

JUNCTION = build_junction(load_settings())
SIDES = ("north", "east", "south", "west")


def car(side, entry_s, latest_s=math.inf):
    who = Registration(side, 1, 1, "", f"{side}_straight", Body(4, 1.8, 2.5, 7), Margins())
    return candidate(JUNCTION, 1.0, who, entry_s, entry_s, latest_s)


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
