"""The world alone, against scripted controllers, so that each of its rules is seen by itself."""

import math
from collections import defaultdict
from dataclasses import replace

import pytest

from hrcs_core.records import SIMULATION_EPOCH_S, Command, Margins, Request, State, Status
from hrcs_core.settings import Settings, override
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.world.world import World

NORTH = [Arrival(0.02, "north")]


class Script:
    """Allows every entry, leaves the driving to the driver, and logs what the world does."""

    def __init__(self, arrivals, values=None, change=None, seed=0, **world_options):
        settings = override(Settings(), {"noise.mode": "none", **(values or {})})
        self.world = World(settings, arrivals, seed, **world_options)
        self.inputs = defaultdict(list)
        self.states = defaultdict(list)
        self.ticks = 0
        while not self.world.done:
            self.tick(change or (lambda time_s, status: status))

    def tick(self, change):
        world, statuses = self.world, {}
        time_s = world.now_s - SIMULATION_EPOCH_S
        for vehicle_id, inputs in world.sense().items():
            self.inputs[vehicle_id].append((time_s, inputs))
            if status := change(time_s, self.status(vehicle_id, inputs)):
                statuses[vehicle_id] = status
        for state in world.truth().vehicles:
            self.states[state.vehicle].append((time_s, state))
        world.advance(statuses)
        self.ticks += 1

    def status(self, vehicle_id, inputs):
        return Status(
            vehicle_id=vehicle_id,
            boot=self.world.boot(vehicle_id),
            tick=self.ticks,
            stamp_s=inputs.now_s,
            fixes=inputs.fixes,
            roster_epoch=0,
            roster_sequence=0,
            request=inputs.request,
            mission=inputs.mission,
            command=Command(inputs.now_s),
            state=State.STANDBY,
            reason="",
            crossing=0,
            route="",
            vehicle_type="",
            position_m=0.0,
            speed_mps=0.0,
            nominal_position_m=0.0,
            nominal_speed_mps=0.0,
            margins=Margins(),
            entry_speed_mps=15.0,
            roster_age_s=0.0,
            supervisor_active=False,
            supervisor_interventions=0,
            tube_exits=0,
            plans=0,
            dropped_messages=0,
        )

    def entry(self, vehicle="v1"):
        time_s, state = self.states[vehicle][0]
        return time_s, state.position_m, state.speed_mps

    def at(self, time_s):
        return next(state for when_s, state in self.states["v1"] if when_s >= time_s - 1e-6)

    def times(self, wanted):
        return [time_s for time_s, inputs in self.inputs["car_1"] if wanted(inputs)]


def faulty(kind, change=None):
    """The fault starts 30 m in, at the tick of 2.05 s, and lasts 3 s."""
    values = {"faults.kind": kind, "faults.earliest": 0.2, "faults.latest": 0.2}
    return Script(NORTH, values, change)


def test_a_car_wakes_early_enters_on_time_and_is_traced_until_its_tail_is_out():
    run = Script([Arrival(3.02, "east", "left", 12.0, "van")])
    woken_s, first = run.inputs["car_1"][0]
    assert woken_s == pytest.approx(1.05)
    assert (first.request, first.mission.vehicle_type) == (Request.ENABLE, "van")
    assert first.fixes[0].speed_mps == 0.0
    assert run.entry() == pytest.approx((3.05, 0.03 * 12.0, 12.0))
    van = run.states["v1"][-1][1]
    assert van.route == first.mission.route
    assert van.position_m - van.length_m > 160.0
    assert (run.world.finished, run.world.stalled) == (1, False)


def test_no_clock_ever_reads_zero_or_less():
    run = Script([Arrival(0.0, "north")], {"noise.mode": "extreme"})
    assert min(inputs.now_s for _, inputs in run.inputs["car_1"]) > 0.0
    assert run.entry()[0] == pytest.approx(0.0)


def test_a_car_waits_until_its_controller_allows_it_in():
    run = Script(NORTH, change=lambda t, s: replace(s, entry_speed_mps=14.0 if t > 3.99 else -1.0))
    assert run.entry() == pytest.approx((4.05, 0.0, 14.0))


@pytest.mark.parametrize(("fast_from_s", "entry"), [(0.99, (1.05, 0, 15)), (99, (2.05, 0, 5))])
def test_a_car_holds_back_two_seconds_at_most_for_a_fast_entry(fast_from_s, entry):
    def change(time_s, status):
        return replace(status, entry_speed_mps=15.0 if time_s > fast_from_s else 5.0)

    assert Script(NORTH, change=change).entry() == pytest.approx(entry)


@pytest.mark.parametrize(("speed_mps", "spacing_s"), [(15.0, 1.0 + 4 / 15), (1.0, 4.0 + 1.5)])
def test_a_queue_enters_at_the_true_headway_and_gap(speed_mps, spacing_s):
    run = Script([Arrival(0.0, "north", speed_mps=speed_mps)] * 3)
    for ahead, behind in (("v1", "v2"), ("v2", "v3")):
        assert 0.0 <= run.entry(behind)[0] - run.entry(ahead)[0] - spacing_s + 1e-6 <= 0.051


def test_too_few_controllers_delay_cars_but_drop_none():
    run = Script([Arrival(0.0, side) for side in ("north", "east", "south")], max_slots=1)
    assert list(run.inputs) == ["car_1"]
    assert run.world.finished == 3
    assert run.entry("v2")[0] > run.states["v1"][-1][0]


def test_a_controller_is_ticked_until_it_has_signed_off():
    run = Script(NORTH, change=lambda time_s, status: replace(status, crossing=int(time_s < 20)))
    assert run.states["v1"][-1][0] < 12.0
    assert run.inputs["car_1"][-1][0] == pytest.approx(20.0)


def test_an_old_command_means_full_braking_and_a_standstill_ends_the_run():
    run = Script(NORTH, {"traffic.stall_s": 10}, lambda t, status: status if t < 1.01 else None)
    assert run.at(1.3).speed_mps == pytest.approx(15.0)
    assert run.at(2.5).force_n == pytest.approx(-1200 * 6.5, rel=0.01)
    assert (run.world.finished, run.world.stalled) == (0, True)
    assert run.states["v1"][-1][0] < 15.0


def test_a_car_that_is_never_let_in_ends_the_run():
    run = Script(NORTH, change=lambda _, status: replace(status, entry_speed_mps=math.nan))
    assert (run.world.stalled, run.world.truth().arrived, run.states) == (True, 1, {})


def test_an_empty_road_is_no_stall_and_costs_no_time():
    run = Script([Arrival(50.0, "north"), Arrival(86400.0, "east")], {"traffic.stall_s": 5})
    assert run.entry("v2") == pytest.approx((86400.0, 0.0, 15.0), abs=1e-6)
    assert run.ticks < 3000


def test_a_car_meets_the_same_disturbance_however_long_it_waited():
    def speeds(wait_s, seed):
        def change(time_s, status):
            return replace(status, entry_speed_mps=15.0 if time_s > wait_s else -1.0)

        run = Script(NORTH, {"noise.mode": "uniform"}, change, seed)
        return [state.speed_mps for _, state in run.states["v1"][:100]]

    assert speeds(1.0, seed=0) == pytest.approx(speeds(7.0, seed=0), abs=1e-9)
    assert speeds(1.0, seed=0) != pytest.approx(speeds(1.0, seed=1), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "spoilt"),
    [
        ("stale_odometry", lambda inputs: not inputs.fixes),
        ("nan_odometry", lambda inputs: math.isnan(inputs.fixes[0].x_m)),
    ],
)
def test_odometry_is_spoilt_for_the_length_of_the_fault(kind, spoilt):
    times_s = faulty(kind).times(spoilt)
    assert (times_s[0], times_s[-1]) == pytest.approx((2.05, 5.0), abs=0.051)


def test_odometry_and_clocks_jump_and_come_back():
    sound = faulty("none").inputs["car_1"]
    jumped = zip(sound, faulty("odometry_jump").inputs["car_1"], strict=True)
    assert {round(a.fixes[0].y_m - b.fixes[0].y_m, 6) for (_, a), (_, b) in jumped} == {0.0, 5.0}
    stepped = zip(sound, faulty("clock_jump").inputs["car_1"], strict=True)
    assert {round(b.now_s - a.now_s, 6) for (_, a), (_, b) in stepped} == {0.0, 2.0}


def test_the_operator_resets_and_enables_a_stopped_car_once_its_fault_is_over():
    after = {
        Request.EMERGENCY_STOP: State.EMERGENCY,
        Request.RESET: State.DISABLED,
        Request.ENABLE: State.STANDBY,
    }
    states = []

    def change(_, status):
        states.append(after[status.request] if status.request else states[-1])
        braking = Command(status.stamp_s, states[-1] == State.EMERGENCY, brake_force_n=7800.0)
        return replace(status, state=states[-1], command=braking)

    requests = [(t, i.request) for t, i in faulty("emergency_stop", change).inputs["car_1"]]
    times_s, asked = zip(*(item for item in requests if item[1]), strict=True)
    assert asked == (Request.ENABLE, Request.EMERGENCY_STOP, Request.RESET, Request.ENABLE)
    assert times_s[1:] == pytest.approx((2.05, 7.05, 7.1), abs=0.051)


def test_a_restarted_node_is_absent_then_has_a_new_boot_and_a_standing_car():
    boots = {}
    run = faulty(
        "node_restart", lambda time_s, status: boots.update({time_s: status.boot}) or status
    )
    assert not [time_s for time_s in boots if 2.06 < time_s < 5.0]
    assert len(set(boots.values())) == 2
    assert run.at(10.0).speed_mps == 0.0


def test_the_coordinator_is_down_and_returns_with_a_new_epoch():
    settings = override(Settings(), {"faults.coordinator_restart_s": 1.0})
    world, epochs = World(settings, NORTH, 0), []
    for _ in range(200):
        epochs.append(world.coordinator_epoch)
        world.advance({})
    assert epochs.count(None) == 40
    assert len({epochs[0], None, epochs[-1]}) == 3
