from itertools import pairwise
from random import Random

import pytest

from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings, override
from hrcs_sim.randomness import BoundedNoise
from hrcs_sim.world.sensors import OdometrySensor, clock_offset_s


def draws(mode):
    noise = BoundedNoise(mode, 0.1, 0.05, Random(1))
    return [noise.draw() for _ in range(20_000)]


def test_no_noise_is_zero():
    assert set(draws("none")) == {0.0}


def test_uniform_noise_fills_its_bound():
    values = draws("uniform")
    assert -0.1 <= min(values) < -0.099 < 0.099 < max(values) <= 0.1
    assert sum(map(abs, values)) / len(values) == pytest.approx(0.05, rel=0.03)


def test_extreme_noise_holds_the_bounds_for_seconds():
    values = draws("extreme")
    switches = sum(a != b for a, b in pairwise(values))
    assert set(values) == {-0.1, 0.1}
    assert 0.05 * len(values) / switches == pytest.approx(3.0, rel=0.2)


def test_clocks_err_both_ways_within_the_bound():
    settings = override(Settings(), {"noise.mode": "extreme"})
    assert {clock_offset_s(settings, 0, f"car_{n}") for n in range(20)} == {-0.01, 0.01}


def test_fixes_keep_their_rate_delay_and_noise_bounds():
    settings = override(Settings(), {"odometry.rate_hz": 30, "odometry.max_delay_s": 0.1})
    route = build_junction(settings).route_for("west", "straight")
    odometer = OdometrySensor(settings, route, 0, 1, 100.0)
    heard = []
    for step in range(5001):
        now_s = 100.0 + step / 1000
        if odometer.next_sample_s <= now_s:
            odometer.sample(10.0 * (odometer.next_sample_s - 100.0), 10.0, 0.5)
        heard += [(now_s, fix) for fix in odometer.deliver(now_s)]
    stamps_s = [fix.stamp_s - 0.5 for _, fix in heard]
    delays_s = [now_s - stamp_s for (now_s, _), stamp_s in zip(heard, stamps_s, strict=True)]
    assert sorted(stamps_s)[:140] == pytest.approx([100.0 + n / 30 for n in range(140)])
    assert stamps_s != sorted(stamps_s)
    assert -1e-6 <= min(delays_s) < 0.09 < max(delays_s) <= 0.101
    for (_, fix), stamp_s in zip(heard, stamps_s, strict=True):
        bumper_m = route.project(fix.x_m, fix.y_m)[0] + settings.odometry.bumper_offset_m
        assert abs(bumper_m - 10.0 * (stamp_s - 100.0)) <= 0.1 + 1e-9
        assert abs(fix.speed_mps - 10.0) <= 0.1
