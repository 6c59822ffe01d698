"""Noise, as odometry shows it with no truth beside it."""

import numpy as np
import pytest

from hrcs_analysis.scatter import speed_scatter_mps


def hard_stop(rate_hz):
    time_s = np.arange(0, 20, 1 / rate_hz)
    return time_s, np.interp(time_s, [0, 6, 8.3, 12, 18], [15, 15, 0, 0, 15])


@pytest.mark.parametrize("rate_hz", [10, 20, 100])
@pytest.mark.parametrize("bound_mps", [0.0, 0.02, 0.1])
def test_hard_braking_is_no_speed_noise(rate_hz, bound_mps):
    time_s, speed_mps = hard_stop(rate_hz)
    speed_mps += np.random.default_rng(0).uniform(-bound_mps, bound_mps, len(time_s))
    seen_mps = np.abs(speed_scatter_mps(time_s, speed_mps)).max()
    assert 0.8 * bound_mps <= seen_mps < 1.4 * bound_mps + 0.005


def test_a_spike_is_speed_noise():
    time_s, speed_mps = hard_stop(20)
    speed_mps[60] += 0.5
    assert np.abs(speed_scatter_mps(time_s, speed_mps)).max() > 0.4
