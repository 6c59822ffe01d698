"""A sample of the seeded runs that `hrcs study` makes in full, judged by the audit."""

import pytest

from hrcs_core.settings.simulation import FAULT_KINDS
from hrcs_sim.running.scenario import load_scenario
from hrcs_sim.running.simulation import simulate

EXTREME = "noise.mode=extreme"
MIXED = (
    "traffic.left_share=0.25 traffic.right_share=0.25 traffic.van_share=0.2 traffic.bus_share=0.15"
)
RUNS = [
    ("default", "traffic.rate_per_hour=400"),
    ("default", f"{EXTREME} traffic.rate_per_hour=1200"),
    ("default", f"{EXTREME} scheduler.policy=fifo planner.horizon_steps=10"),
    ("default", f"{EXTREME} scheduler.policy=paper planner.horizon_steps=20"),
    ("default", f"{EXTREME} traffic.rate_per_hour=1500 traffic.duration_s=40"),
    ("paper", "traffic.rate_per_hour=400"),
    ("paper", f"{EXTREME} scheduler.policy=fifo traffic.rate_per_hour=1200"),
    ("default", f"{EXTREME} radio.loss=0.5 radio.delay_s=0.5"),
    ("default", f"{EXTREME} radio.jitter_s=0.2 radio.reorder=0.2 radio.repeat=0.2"),
    ("default", f"{EXTREME} radio.outages_per_hour=300"),
    ("default", f"{EXTREME} faults.coordinator_restart_s=8"),
    ("default", f"{EXTREME} odometry.rate_hz=10 odometry.max_delay_s=0.05"),
    ("default", f"{EXTREME} odometry.rate_hz=100 vehicle_types.car.dead_time_s=0.1"),
    ("default", f"{EXTREME} radio.loss=0.2 {MIXED}"),
    ("t_junction", f"{EXTREME} radio.loss=0.2 {MIXED}"),
    ("skewed", f"{EXTREME} radio.loss=0.2 {MIXED}"),
    ("left_turn_lanes", f"{EXTREME} radio.loss=0.2 {MIXED}"),
    ("model_car", EXTREME),
    ("car", f"{EXTREME} traffic.vehicles=6"),
    *(
        ("default", f"{EXTREME} faults.kind={kind} faults.car=3 traffic.vehicles=8")
        for kind in FAULT_KINDS
    ),
]


def run(config, changes, seed):
    scenario = load_scenario(config, ["traffic.vehicles=14", *changes.split()], seed)
    return simulate(scenario.settings, scenario.arrivals, seed)


@pytest.mark.parametrize(
    ("seed", "case"), list(enumerate(RUNS)), ids=[" ".join(case) for case in RUNS]
)
def test_every_car_finishes_within_the_rules_and_its_tube(seed, case):
    result = run(*case, seed)
    assert [str(violation) for violation in result.run.violations] == []
    assert result.summary["finished"] == result.summary["vehicles"]
    assert result.summary["tube_exits"] == result.summary["controller_tube_exits"] == 0


@pytest.mark.parametrize("config", ["default", "paper"])
def test_with_the_tube_off_the_same_noise_breaks_a_limit(config):
    assert run(config, EXTREME, 0).safe
    nominal = run(config, f"{EXTREME} tube.enabled=false", 0)
    assert not nominal.safe and nominal.summary["violations"] > 0


def test_ordinary_traffic_needs_no_stop_no_supervisor_and_no_hard_braking():
    summary = run("default", "traffic.duration_s=90", 1).summary
    assert summary["stops_per_vehicle"] == summary["supervisor_interventions"] == 0
    assert summary["peak_decel_mps2"] < 3 and summary["mean_delay_s"] < 2.5
