"""Settings of the controller: bounds, tube, planner, scheduler and protocol."""

from __future__ import annotations

from dataclasses import dataclass

from hrcs_core.declare import setting


@dataclass(frozen=True)
class NoiseSettings:
    """The bounds that the guarantee assumes, and how the simulator fills them."""

    mode: str = setting(
        "uniform",
        "Simulated noise. `extreme` holds the bounds, and switches sign at random and slowly.",
        choices=("none", "uniform", "extreme"),
    )
    position_m: float = setting(0.1, "Bound on the error of measured position.", "m", 0.0, 10.0)
    speed_mps: float = setting(0.1, "Bound on the error of measured speed.", "m/s", 0.0, 5.0)
    clock_offset_s: float = setting(0.01, "Bound on a car's clock error.", "s", 0.0, 1.0)
    disturbance_mps2: float = setting(
        0.3, "Bound on acceleration that the model does not explain.", "m/s2", 0.0, 5.0
    )


@dataclass(frozen=True)
class ControlSettings:
    """The control loop."""

    rate_hz: float = setting(20.0, "Control ticks a second.", "Hz", 5.0, 200.0)
    hold_mps2: float = setting(
        0.3, "Braking that holds a standing car, beyond the disturbance.", "m/s2", 0.01, 5.0
    )


@dataclass(frozen=True)
class TubeSettings:
    """The observer, the ancillary feedback and their tube. A gain of 0 is chosen for the car."""

    enabled: bool = setting(True, "`false` is the paper's nominal MPC: no margins. Unsafe.")
    position_gain: float = setting(0.0, "Feedback on position error.", "1/s2", 0.0, 100.0)
    speed_gain: float = setting(0.0, "Feedback on speed error.", "1/s", 0.0, 50.0)
    observer_position_gain: float = setting(0.0, "Pull to measured position.", "1/s", 0.0, 200.0)
    observer_speed_gain: float = setting(0.0, "Pull to measured speed.", "1/s", 0.0, 200.0)

    @property
    def gains(self) -> tuple[float, float, float, float]:
        observer = self.observer_position_gain, self.observer_speed_gain
        return self.position_gain, self.speed_gain, *observer


@dataclass(frozen=True)
class PlannerSettings:
    """The speed planner."""

    step_m: float = setting(2.0, "Length of a step.", "m", 0.02, 20.0)
    horizon_steps: int = setting(0, "Steps planned in detail; 0 is the whole route.", "", 0, 1000)
    time_weight_w: float = setting(
        20000.0, "Battery energy that one second is worth, per 1,200 kg.", "J/s", 1e-3, 1e8
    )
    crossing_time_factor: float = setting(
        4.0, "A second until the car is out of the junction costs this many after.", "", 1.0, 1000.0
    )
    min_speed_mps: float = setting(
        1.0, "Slowest planned speed; lowered when no plan is found.", "m/s", 0.01, 20.0
    )
    comfort_brake_mps2: float = setting(2.5, "Hardest routine braking.", "m/s2", 0.05, 12.0)
    exit_speed_mps: float = setting(0.0, "Soft speed at the end; 0 is free.", "m/s", 0.0, 70.0)
    soft_gap_s: float = setting(0.0, "Extra gap to cross traffic, if cheap.", "s", 0.0, 10.0)
    soft_gap_weight: float = setting(
        25.0, "Cost of missing that gap, in seconds per second squared.", "1/s", 0.0, 1e6
    )
    buffer_s: float = setting(
        0.05, "Slack on timing rules, so that small changes need no new plan.", "s", 0.01, 2.0
    )
    keep_exit_order: bool = setting(
        False, "The paper's opposite-direction rule: cars leave in crossing order."
    )
    solver: str = setting("osqp", "`osqp`, or any other installed back end of qpsolvers.")


@dataclass(frozen=True)
class SchedulerSettings:
    """How a newcomer picks its place."""

    policy: str = setting("insertion", "The rule.", choices=("fifo", "paper", "insertion"))
    max_setback_s: float = setting(
        15.0, "`insertion` puts no car back by more than this in all.", "s", 0.0, 600.0
    )


@dataclass(frozen=True)
class ProtocolSettings:
    """Commitment and time-outs. Every car and the coordinator must agree on them."""

    rate_hz: float = setting(10.0, "Announcements and rosters a second.", "Hz", 1.0, 100.0)
    commit_distance_m: float = setting(
        60.0, "A car commits within this distance of its hold line.", "m", 0.1, 1000.0
    )
    lease_s: float = setting(
        2.0, "A car commits only if the roster echoes a message this recent.", "s", 0.1, 60.0
    )
    max_commitment_s: float = setting(20.0, "A commitment ends within this time.", "s", 1.0, 600.0)
    clock_tolerance_s: float = setting(
        0.1, "A clock that steps or disagrees by more, beyond its bound, is a fault.", "s", 1e-3, 5
    )
    assurance: str = setting(
        "flow",
        "`fail_safe` also keeps clear of any car that stops dead without a word. Use it on cars.",
        choices=("flow", "fail_safe"),
    )

    @property
    def fail_safe(self) -> bool:
        return self.assurance == "fail_safe"

    @property
    def silence_s(self) -> float:
        """After this long unheard, a car is either through or cannot commit."""
        return self.lease_s + self.max_commitment_s + 2 * self.clock_tolerance_s
