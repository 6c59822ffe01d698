"""Settings that only the simulator reads: traffic, plant, radio and injected faults."""

from __future__ import annotations

from dataclasses import dataclass

from hrcs_core.declare import setting

_HOUR_S = 3600.0


@dataclass(frozen=True)
class TrafficSettings:
    """Generated arrivals, what is taken from a file, and how every car enters."""

    rate_per_hour: float = setting(800.0, "Poisson arrivals in each entry lane.", "veh/h", 1.0, 1e4)
    vehicles: int = setting(20, "Cars to generate when `duration_s` is 0.", "", 1, 1_000_000)
    duration_s: float = setting(
        0.0, "Generate arrivals for this long; 0 counts `vehicles` instead.", "s", 0.0, 1e6
    )
    left_share: float = setting(0.0, "Share of generated cars that turn left.", "", 0.0, 1.0)
    right_share: float = setting(0.0, "Share of generated cars that turn right.", "", 0.0, 1.0)
    van_share: float = setting(0.0, "Share of generated cars of type `van`.", "", 0.0, 1.0)
    bus_share: float = setting(
        0.0, "Share of type `bus`. The rest are of `vehicle.type`.", "", 0.0, 1.0
    )
    entry_speed: str = setting(
        "fastest",
        "What a car with no listed speed wants: the limit, or a uniform draw up to it.",
        choices=("fastest", "uniform"),
    )
    stall_s: float = setting(
        120.0, "A run in which no car moves for this long ends as unfinished.", "s", 1.0, 1e5
    )
    run_up_m: float = setting(
        0.0, "Cars drive up from this far before the zone; 0 puts them at its entry.", "m", 0, 2e3
    )
    car_settings: tuple[str, ...] = setting(
        (), "Settings of single cars, such as `car 2 noise.position_m=0.3` or `type bus KEY=VALUE`."
    )
    start_s: float = setting(0.0, "Skip this much of an arrivals file.", "s", 0.0, 1e7)
    leave_out: tuple[str, ...] = setting(
        (), "Cars of an arrivals file to leave out: `uturn`, `north`, `north_left`, `truck`."
    )
    intersection: str = setting("", "Its id, in counts of several; empty takes the busiest.")
    sheet: str = setting("", "A workbook's sheet; empty takes the totals, or else the first.")
    count_interval_s: float = setting(
        0.0, "Length of a count's intervals; 0 goes by the file.", "s", 0.0, 86400.0
    )


@dataclass(frozen=True)
class PlantSettings:
    """How the simulated car differs from the controller's model of it."""

    mismatch: str = setting(
        "none",
        "`extreme` puts each car's true mass, lag and dead time at an end of their ranges.",
        choices=("none", "extreme"),
    )
    takes: str = setting(
        "forces",
        "What the car obeys. All but `forces` come in the message of `bridge.preset`.",
        choices=("forces", "acceleration", "speed", "speed_and_ramp"),
    )
    speed_ramp_mps2: float = setting(
        0.0, "The fastest that a speed loop's set point moves; 0 is no limit.", "m/s2", 0.0, 100.0
    )
    dead_band_mps: float = setting(
        0.0, "With a set point below this, a speed loop releases the motor.", "m/s", 0.0, 5.0
    )
    odometry_dead_band_mps: float = setting(
        0.0, "A true speed below this is measured as 0.", "m/s", 0.0, 5.0
    )


@dataclass(frozen=True)
class RadioSettings:
    """The simulated radio. Each value applies to every link, each way, independently."""

    loss: float = setting(0.0, "Chance that a message is lost.", "", 0.0, 1.0)
    delay_s: float = setting(0.0, "Delay of every message.", "s", 0.0, 60.0)
    jitter_s: float = setting(0.0, "Further delay, uniform from 0 to this.", "s", 0.0, 60.0)
    reorder: float = setting(0.0, "Chance that later messages overtake one.", "", 0.0, 1.0)
    repeat: float = setting(0.0, "Chance that a message comes a second time.", "", 0.0, 1.0)
    straggle_s: float = setting(
        0.5, "An overtaken message or a repeat is late by up to this.", "s", 0.0, 60.0
    )
    outages_per_hour: float = setting(0.0, "Outages, in which all is lost.", "1/h", 0.0, _HOUR_S)
    outage_s: float = setting(3.0, "Length of an outage.", "s", 0.0, _HOUR_S)
    packet_loss: float = setting(
        0.0, "Chance that a packet of 1,398 bytes is lost, and its whole message.", "", 0.0, 1.0
    )
    trace: str = setting("", "A file of measured round trips. Half of each is added each way.")


FAULT_KINDS = (
    "stale_odometry",
    "nan_odometry",
    "odometry_jump",
    "clock_jump",
    "radio_silence",
    "emergency_stop",
    "node_restart",
    "power_loss",
    "driver_brake",
)


@dataclass(frozen=True)
class FaultSettings:
    """Faults injected into single simulated cars, and restarts of the coordinator."""

    kind: str = setting(
        "none", "The fault; `any` draws one per car.", choices=("none", "any", *FAULT_KINDS)
    )
    car: int = setting(
        1, "The arrival that has it, counted from 1; 0 leaves it to `share`.", "", 0, 1_000_000
    )
    share: float = setting(0.0, "Chance that each other car has it too.", "", 0.0, 1.0)
    earliest: float = setting(
        0.1, "It starts no sooner than this share of the way to the junction.", "", -100.0, 2.0
    )
    latest: float = setting(
        0.4, "And no later than this. Far in, it hits committed cars.", "", -100.0, 2.0
    )
    duration_s: float = setting(3.0, "How long its cause lasts.", "s", 0.0, _HOUR_S)
    jump_m: float = setting(5.0, "Size of an odometry jump, forward.", "m", -1000.0, 1000.0)
    clock_jump_s: float = setting(2.0, "Size of a clock jump.", "s", -60.0, _HOUR_S)
    operator_delay_s: float = setting(
        2.0, "From the end of the cause until a stopped car is enabled again.", "s", 0.0, 1e5
    )
    coordinator_restart_s: float = setting(
        0.0, "When the coordinator is killed; 0 is never.", "s", 0.0, 1e6
    )
    coordinator_down_s: float = setting(2.0, "How long until it starts again.", "s", 0.0, _HOUR_S)
    script: tuple[str, ...] = setting(
        (), "Exact faults, such as `power_loss car 2 at committed +0.5s for 10s`."
    )
