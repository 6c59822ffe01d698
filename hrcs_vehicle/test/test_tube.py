"""The tube's bounds hold for every admissible noise, and are tight."""

import numpy as np
import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import load_settings
from hrcs_vehicle.control.tube import Loop, UnstableError, error_bounds
from hrcs_vehicle.safety.drivability import check_drivable, limits_for


def papers_loop():
    """The paper's (E, t) system with its own bounds: 6 J a step, 6 J and 0.1 s of noise."""
    decay = np.exp(-2 * 0.47 * 2 / 1200)
    a, b = np.diag([decay, 1.0]), np.diag([1200 * (1 - decay) / (2 * 0.47), 2.0])
    return Loop(
        A=a,
        B=b,
        C=np.eye(2),
        L=0.5 * np.eye(2),
        K=-0.4 * np.linalg.inv(b),
        W=np.array([[6.0], [0.0]]),
        V=np.diag([6.0, 0.1]),
    )


def tracking_errors(loop, pushes):
    """Run the plant, the observer and the feedback themselves, around a nominal of zero."""
    state, estimate = np.zeros(len(loop.A)), np.zeros(len(loop.A))
    for push in pushes:
        command = loop.K @ estimate
        state = loop.A @ state + loop.B @ command + loop.W @ push[:1]
        predicted = loop.A @ estimate + loop.B @ command
        estimate = predicted + loop.L @ (loop.C @ (state - predicted) + loop.V @ push[1:])
        yield state


def test_no_noise_within_the_bounds_leaves_the_tube_of_the_papers_system():
    loop = papers_loop()
    bounds = error_bounds(loop, np.eye(2, 4))
    pushes = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], (300, 3)), 7, axis=0)
    assert (np.abs(list(tracking_errors(loop, pushes))) <= bounds).all()


@pytest.mark.parametrize("row", [0, 1])
def test_the_worst_noise_reaches_the_edge_of_the_tube(row):
    loop = papers_loop()
    step, push = loop.error_dynamics()
    worst = [np.sign((np.linalg.matrix_power(step, k) @ push)[row]) for k in range(80, -1, -1)]
    reached = list(tracking_errors(loop, worst))[-1][row]
    assert reached == pytest.approx(error_bounds(loop, np.eye(2, 4))[row], rel=1e-3)


def test_an_unstable_loop_has_no_tube():
    loop = papers_loop()
    with pytest.raises(UnstableError):
        error_bounds(Loop(**{**vars(loop), "K": -loop.K}), np.eye(2, 4))


def test_the_papers_energy_bound_is_far_below_what_a_speed_error_is():
    """0.1 m/s at 15 m/s is 1,800 J, not 6 J; so the margins are in speed, at every speed."""
    settings = load_settings("paper")
    papers_j = error_bounds(papers_loop(), np.eye(2, 4))[0]
    papers_margin_mps = papers_j / (1200 * 15)
    assert papers_margin_mps < settings.noise.speed_mps / 10
    assert limits_for(settings, "car").speed_margin_mps >= settings.noise.speed_mps


def test_the_default_tube_leaves_half_the_motor():
    limits = limits_for(load_settings(), "car")
    assert limits.tube[:3] == pytest.approx((0.85, 0.6, 1.15), abs=0.06)
    assert limits.max_force_n > 0.5 * 257 * 3.5 / 0.3


@pytest.mark.parametrize(
    "change",
    ["odometry.rate_hz=10", "odometry.max_delay_s=0.1", "vehicle_types.car.dead_time_s=0.1"],
)
def test_old_odometry_and_dead_time_widen_the_tube(change):
    wider = limits_for(load_settings("default", [change]), "car").margins
    assert wider.position_m > limits_for(load_settings(), "car").margins.position_m


@pytest.mark.parametrize(
    ("change", "blamed"),
    [
        ("noise.disturbance_mps2=1.5", "noise.disturbance_mps2"),
        ("noise.speed_mps=1", "noise.speed_mps"),
        ("noise.position_m=2", "noise.position_m"),
        ("odometry.max_delay_s=1", "odometry.max_delay_s"),
        ("vehicle_types.car.max_torque_nm=20", "vehicle_types.car"),
        ("tube.speed_gain=50", "tube: "),
        ("junction.approach_m=40", "lengthen the approach"),
        ("protocol.max_commitment_s=5", "protocol.max_commitment_s"),
    ],
)
def test_settings_that_leave_no_room_to_drive_are_refused_by_name(change, blamed):
    with pytest.raises(InputError, match=blamed):
        check_drivable(load_settings("default", [change]))
