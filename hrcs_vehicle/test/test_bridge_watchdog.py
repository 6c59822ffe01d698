"""What the bridge does, and says, for a controller that dies or restarts."""

from types import SimpleNamespace

import numpy as np
import pytest
from test_bridge import CAR, SLOW_DOWN, Ackermann, Twist, steering, turning

from hrcs_core.records import (
    Announcement,
    Body,
    Cause,
    Command,
    Margins,
    Phase,
    Place,
    Plan,
    Registration,
    Request,
    State,
)
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.wellformed import check_state
from hrcs_vehicle.bridge.arbiter import Bridge

PLAN = Plan(np.array([0.0, 9.0]), np.array([0.0, 90.0]), np.array([10.0, 10.0]))


def word(phase, boot=1):
    who = Registration("car_1", boot, 10 * boot, "site", "route", Body(4, 2, 2, 7), Margins())
    return Announcement(
        who, 7, 1.0, phase, 1.2, 50.0, 10.0, False, PLAN, Place(3, 2.5), (4,), 9.0, 20.0
    )


class Car:
    """A bridge whose driver always wants 9 m/s."""

    def __init__(self, preset="ackermann", blank=Ackermann, driver=None, **settings):
        self.bridge = Bridge(BridgeSettings(preset=preset, **settings), CAR, blank())
        self.driver, self.now_s = driver or steering(), 0.0

    def wait(self, seconds):
        self.now_s += seconds
        self.bridge.hear_driver(self.driver, self.now_s)
        return self

    def tick(self, state, phase=None, boot=1, request=Request.NONE, reason=""):
        self.wait(0.05)
        command = SLOW_DOWN if state not in (State.DISABLED, State.STANDBY) else Command(0.0)
        self.bridge.hear_command(command, self.now_s)
        if phase is not None:
            self.bridge.hear_last_word(word(phase, boot))
        status = SimpleNamespace(boot=boot, state=state, request=request, reason=reason)
        status.command, status.speed_mps = command, 6.0
        status.crossing = 0 if phase is None else 10 * boot
        self.bridge.hear_status(status)
        return self

    @property
    def speed_mps(self):
        return self.bridge.output(self.now_s, 1.0).drive.speed

    @property
    def says(self):
        return self.bridge.announcement(self.now_s, 100.0 + self.now_s)


@pytest.mark.parametrize(
    ("state", "phase", "blocking"),
    [(State.COMMITTED, Phase.COMMITTED, True), (State.APPROACHING, Phase.APPROACHING, False)],
)
def test_it_announces_the_stop_of_a_silent_controller_until_one_speaks(state, phase, blocking):
    car = Car().tick(state, phase)
    assert car.wait(0.2).says is None
    stop = car.wait(0.1).says
    check_state(stop)
    assert (stop.phase, stop.blocking, stop.from_bridge) == (Phase.STOPPING, blocking, True)
    assert (stop.sequence, stop.stamp_s) == (8, pytest.approx(100.35))
    assert (stop.place, stop.yields_to, len(stop.plan.time_s)) == (Place(rank=2.5), (), 0)
    assert car.bridge.override(car.now_s, 1.0).cause == Cause.WATCHDOG
    assert [car.wait(0.05).says for _ in range(4)] == [None, stop, None, stop]
    assert car.tick(State.DISABLED, boot=2).wait(0.1).says is None


def test_a_bridge_that_ends_while_it_commands_announces_the_stop():
    car = Car().tick(State.COMMITTED, Phase.COMMITTED)
    assert car.bridge.last_announcement(car.now_s, 1.0).phase == Phase.STOPPING
    car.tick(State.STANDBY, Phase.LEFT)
    assert car.bridge.last_announcement(car.now_s, 1.0) is None


@pytest.mark.parametrize("phase", [None, Phase.WAITING, Phase.LEFT])
def test_a_car_in_standby_does_not_roll_on_without_its_controller(phase):
    car = Car().tick(State.STANDBY, phase)
    assert car.speed_mps == 9.0
    assert (car.wait(0.3).speed_mps, car.says) == (0.0, None)


def test_nor_does_one_whose_controller_was_shut_down():
    car = Car().tick(State.STANDBY, Phase.WAITING)
    assert car.tick(State.DISABLED, Phase.LEFT, request=Request.SHUT_DOWN).wait(0.3).speed_mps == 0


def test_a_disabled_controller_may_come_and_go():
    car = Car().tick(State.STANDBY).tick(State.DISABLED, request=Request.DISABLE)
    assert car.wait(5.0).speed_mps == 9.0
    assert car.tick(State.DISABLED, boot=2).speed_mps == 9.0


@pytest.mark.parametrize("down_s", [0.0, 5.0])
@pytest.mark.parametrize(
    ("then", "speed_mps"),
    [
        ({"state": State.DISABLED}, 0.0),
        ({"state": State.DISABLED, "phase": Phase.STOPPING}, 0.0),
        ({"state": State.STANDBY, "phase": Phase.STOPPING}, 0.0),
        ({"state": State.STANDBY, "reason": "no odometry"}, 0.0),
        ({"state": State.STANDBY}, 9.0),
        ({"state": State.STANDBY, "phase": Phase.WAITING}, 9.0),
        ({"state": State.DISABLED, "request": Request.DISABLE}, 9.0),
        ({"state": State.APPROACHING, "phase": Phase.APPROACHING}, 4.0),
    ],
)
def test_a_restart_does_not_hand_the_car_to_its_driver(down_s, then, speed_mps):
    car = Car().tick(State.COMMITTED, Phase.COMMITTED).wait(down_s).tick(State.DISABLED, boot=2)
    assert car.speed_mps == 0.0
    assert car.tick(boot=2, **then).speed_mps == speed_mps


@pytest.mark.parametrize(("phase", "speed_mps"), [(Phase.STOPPING, 0.0), (None, 9.0)])
def test_a_reset_does_not_set_off_a_car_at_the_zone(phase, speed_mps):
    car = Car().tick(State.EMERGENCY, phase).tick(State.DISABLED, phase, request=Request.RESET)
    assert car.tick(State.DISABLED, phase).speed_mps == speed_mps
    assert car.tick(State.DISABLED, phase, request=Request.DISABLE).speed_mps == 9.0


def test_nor_one_whose_restarted_controller_does_not_know_where_it_is():
    car = Car().tick(State.COMMITTED, Phase.COMMITTED).wait(3.0)
    car.tick(State.EMERGENCY, boot=2).tick(State.EMERGENCY, boot=2)
    assert car.tick(State.DISABLED, boot=2, request=Request.RESET).speed_mps == 0.0


def test_a_bridge_can_start_held():
    car = Car(start_held=True).wait(0.0)
    assert car.speed_mps == 0.0
    assert car.tick(State.DISABLED).speed_mps == 0.0
    assert car.tick(State.STANDBY).speed_mps == 9.0


def test_a_twist_taken_from_its_driver_ramps_down_from_the_speed_that_the_car_had():
    car = Car("twist_stamped", Twist, turning(9.0, 0.9)).tick(State.STANDBY).wait(0.2)
    car.bridge.output(car.now_s, 1.0)
    twist = car.wait(0.1).bridge.output(car.now_s, 1.0).twist
    assert twist.linear.x == pytest.approx(6.0 - 0.1 * CAR.max_brake_mps2)
    assert twist.angular.z == pytest.approx(0.1 * twist.linear.x)
