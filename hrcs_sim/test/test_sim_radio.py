from itertools import pairwise

import pytest

from hrcs_core.settings import Settings, override
from hrcs_sim.world.radio import Radio

SENT = 4000


def radio_with(seed=0, **values):
    return Radio(override(Settings(), {f"radio.{k}": v for k, v in values.items()}), seed)


def exchange(radio, others=()):
    """Send one message every 0.1 s each way, and list (message, delay) for each direction."""
    up, down = [], []
    for step in range(SENT + 100):
        now_s = step / 10
        if step < SENT:
            radio.send_up("a", step, now_s)
            radio.send_down([*others, "a"], step, now_s)
        up += [(sent, now_s - sent / 10) for sent in radio.receive_up(now_s)]
        down += [(sent, now_s - sent / 10) for to, sent in radio.receive_down(now_s) if to == "a"]
    return up, down


def test_a_perfect_radio_delivers_all_at_once():
    assert exchange(radio_with()) == ([(n, 0.0) for n in range(SENT)],) * 2


def test_each_direction_loses_its_own_share():
    up, down = exchange(radio_with(loss=0.3))
    assert [len(up), len(down)] == pytest.approx([0.7 * SENT] * 2, rel=0.04)
    assert up != down


def test_delay_and_jitter_bound_the_wait():
    for heard in exchange(radio_with(delay_s=0.5, jitter_s=0.3)):
        delays_s = [delay_s for _, delay_s in heard]
        assert len(heard) == SENT
        assert 0.5 - 1e-6 <= min(delays_s) < max(delays_s) <= 0.8 + 1e-6


def test_reordering_loses_nothing():
    for heard in exchange(radio_with(reorder=0.2)):
        order = [sent for sent, _ in heard]
        assert order != sorted(order) == list(range(SENT))


def test_repeats_come_on_top():
    for heard in exchange(radio_with(repeat=0.25)):
        assert len(heard) == pytest.approx(1.25 * SENT, rel=0.03)


def test_an_outage_loses_everything_for_its_length():
    for heard in exchange(radio_with(outages_per_hour=120, outage_s=2)):
        gaps = [b[0] - a[0] - 1 for a, b in pairwise(heard) if b[0] - a[0] > 1]
        assert 5 <= len(gaps) <= 25
        assert min(gaps) == 20


def test_a_silenced_car_neither_sends_nor_hears():
    radio = radio_with()
    radio.cut_up = radio.cut_down = {"a"}
    assert exchange(radio) == ([], [])


def test_a_link_depends_on_the_seed_and_not_on_other_links():
    alone = exchange(radio_with(loss=0.5))
    assert exchange(radio_with(loss=0.5), others=["b"]) == alone
    assert exchange(radio_with(seed=1, loss=0.5)) != alone
