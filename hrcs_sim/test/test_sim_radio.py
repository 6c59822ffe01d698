from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest

from hrcs_core.errors import InputError
from hrcs_core.records import RunInfo
from hrcs_core.settings import Settings, override
from hrcs_sim.world.radio import Radio
from hrcs_sim.world.round_trips import read_round_trips

SENT = 4000
TRACES = Path(__file__).resolve().parents[3] / "shared" / "data" / "radio"


def radio_with(seed=0, **values):
    return Radio(override(Settings(), {f"radio.{k}": v for k, v in values.items()}), seed)


def exchange(radio, others=()):
    """Send one message every 0.1 s each way, and list (message, delay) for each direction."""
    up, down = [], []
    for step in range(SENT + 100):
        now_s = step / 10
        if step < SENT:
            radio.send_up("a", step, now_s)
            for car in (*others, "a"):
                radio.send_down(car, step, now_s)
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


@pytest.mark.parametrize(("size", "packets"), [(1100, 1), (1300, 2), (11900, 10)])
def test_one_lost_packet_loses_a_whole_message(size, packets):
    radio, message = radio_with(packet_loss=0.05), RunInfo(2, "", "", "x" * size, 0, 0)
    for car in range(SENT):
        radio.send_down(str(car), message, 0.0)
    assert len(radio.receive_down(0.0)) / SENT == pytest.approx(0.95**packets, abs=0.025)


def test_a_trace_is_replayed_round_and_round_with_half_of_each_trip_each_way(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("sent_ms,round_trip_ms\n5000,0\n6000,400\n7000,400\n8000,1000\n")
    up, down = exchange(radio_with(trace=str(trace)))
    assert up == down
    assert Counter(round(delay_s, 3) for _, delay_s in up) == {0.0: 1000, 0.2: 2000, 0.5: 1000}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sent_ms,delay\n0,0.02\n50,0.02\n", "delay"),
        ("sent_ms,round_trip_ms\n0,20\n50,-1\n", "line 3: .*negative"),
        ("sent_ms,round_trip_ms\n50,20\n0,20\n", "line 3: .*sort"),
        ("sent_ms,round_trip_ms\n0,20\n,20\n", "line 3: .*empty"),
        ("sent_ms,round_trip_ms\n0,20\n", "different times"),
    ],
)
def test_a_trace_that_could_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "trace.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        radio_with(trace=str(tmp_path / "trace.csv"))


@pytest.mark.skipif(not TRACES.is_dir(), reason="needs the measured traces in ../shared/data")
@pytest.mark.parametrize(
    ("name", "rows", "greatest_s"), [("urban", 1094, 0.253), ("rural", 1219, 8.182)]
)
def test_measured_5g_traces_are_read_whole(name, rows, greatest_s):
    trips_s = read_round_trips(str(TRACES / f"{name}.txt")).round_trip_s
    assert (len(trips_s), max(trips_s)) == (rows, greatest_s)
