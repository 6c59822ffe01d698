"""Ticks follow odometry of any rate, and stay near the control rate."""

import random

import numpy as np
import pytest

from hrcs_vehicle.ros.pacing import LONGEST_GAP, SHORTEST_GAP, Pacer

PERIOD_S = 0.05


def pace(arrivals_s, until_s):
    """The times of the ticks, and how old the newest odometry was at each that had some."""
    pacer, ticks_s, ages_s = Pacer(PERIOD_S), [], []
    waiting_s, now_s = None, 0.0

    def tick(at_s, by_timer):
        nonlocal waiting_s
        pacer.ticked(at_s, by_timer)
        ticks_s.append(at_s)
        if waiting_s is not None:
            ages_s.append(at_s - waiting_s)
        waiting_s = None

    for arrival_s in [*arrivals_s, until_s]:
        while (due_s := now_s + pacer.timer_wait_s(now_s)) < arrival_s:
            tick(now_s := due_s, by_timer=True)
        now_s = waiting_s = arrival_s
        if pacer.arrived(now_s):
            tick(now_s, by_timer=False)
    return np.array(ticks_s), np.array(ages_s)


def stream(rate_hz, phase_s=0.013, jitter_s=0.002):
    noise = random.Random(rate_hz)
    return [phase_s + k / rate_hz + noise.uniform(0, jitter_s) for k in range(60 * rate_hz)]


@pytest.mark.parametrize("rate_hz", [10, 12, 15, 17, 20, 23, 25, 27, 30, 33, 40, 50, 60, 75, 100])
def test_ticks_stay_near_the_control_rate(rate_hz):
    gaps = np.diff(pace(stream(rate_hz), 60.0)[0]) / PERIOD_S
    assert gaps.min() >= SHORTEST_GAP - 1e-9 and gaps.max() <= LONGEST_GAP + 1e-9
    assert 0.74 <= gaps.mean() <= LONGEST_GAP


@pytest.mark.parametrize("phase_s", [0.001, 0.013, 0.024, 0.049])
@pytest.mark.parametrize("rate_hz", [10, 20, 40, 50, 100])
def test_ticks_fall_into_step_with_odometry(rate_hz, phase_s):
    _, ages_s = pace(stream(rate_hz, phase_s), 60.0)
    assert np.percentile(ages_s, 99) == 0.0


def test_without_odometry_the_timer_keeps_the_rate():
    ticks_s, _ = pace(stream(20)[:20], 5.01)
    assert np.diff(ticks_s[ticks_s > 1.2][:-1]) == pytest.approx(PERIOD_S)


def test_a_flood_does_not_add_ticks():
    ticks_s, _ = pace(np.arange(0.0, 10.0, 1e-4), 10.0)
    assert len(ticks_s) <= 10.0 / PERIOD_S + 3


def test_time_that_goes_back_does_not_stop_the_ticks():
    pacer = Pacer(PERIOD_S)
    pacer.ticked(100.0, by_timer=False)
    assert pacer.timer_wait_s(3.0) == 0.0
    assert pacer.arrived(3.0)
