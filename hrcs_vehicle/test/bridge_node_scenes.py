"""Scenes of the bridge's node on the bench. `test_vehicle_nodes.py` runs each."""

import signal

from car_bench import ON_ROUTE, play, start
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from hrcs_core.messages import ros_type, to_ros
from hrcs_core.records import (
    Announcement,
    Cause,
    Command,
    Phase,
)
from hrcs_core.ros import qos


def twist_bridge(bench):
    child = start("bridge_node", "--set=bridge.preset=twist_stamped")
    sent = bench.listen(TwistStamped, "car_1/cmd")

    def is_sent(speed_mps, yaw_rate):
        twist = sent[-1].twist if sent else None
        return twist and abs(twist.linear.x - speed_mps) + abs(twist.angular.z - yaw_rate) < 1e-9

    driver = TwistStamped()
    driver.twist.linear.x, driver.twist.angular.z = 4.0, 0.4
    bench.repeat(TwistStamped, "car_1/driver_cmd", lambda: driver, qos_profile_sensor_data)
    bench.until(lambda: is_sent(4.0, 0.4))
    command = Command(0.0, True, -1.0, 2.0)
    bench.repeat(ros_type(Command), "car_1/command", lambda: to_ros(command))
    bench.until(lambda: is_sent(2.0, 0.2))
    resume = bench.each_turn.pop()
    bench.until(lambda: is_sent(0.0, 0.0))
    bench.complains_of("controller is silent")
    command = Command(0.0)
    bench.each_turn.append(resume)
    bench.until(lambda: is_sent(4.0, 0.4))
    bench.end(child, signal.SIGTERM)
    bench.until(lambda: is_sent(0.0, 0.0))


def bridge_on_simulated_time(bench):
    own = ("--set=bridge.preset=twist", "--set=bridge.output_qos=transient_local")
    child = start("bridge_node", *own, "--ros-args", "-p", "use_sim_time:=true")
    sent = bench.listen(Twist, "car_1/cmd", qos.LATCHED)
    clock, driver = Clock(), Twist()
    clock.clock.sec, driver.linear.x = 500, 4.0
    bench.repeat(Clock, "/clock", lambda: clock)
    bench.repeat(Twist, "car_1/driver_cmd", lambda: driver, qos_profile_sensor_data)
    bench.repeat(ros_type(Command), "car_1/command", lambda: to_ros(Command(0.0, True, 0.0, 2.0)))
    bench.until(lambda: sent and sent[-1].linear.x == 2.0)
    bench.until(lambda: bench.node.count_subscribers("/clock"))
    bench.each_turn.pop()
    before = len(sent)
    bench.until(lambda: len(sent) > before + 50)  # a second of silence, while the clock stands
    assert {message.linear.x for message in sent[before:]} == {2.0}
    clock.clock.sec += 1
    bench.until(lambda: sent[-1].linear.x == 0.0)
    bench.end(child)


def bridge_speaks_for_a_dead_controller(bench):
    patient = ("--set=bridge.command_timeout_s=2", "--set=bridge.steering_timeout_s=5")
    bridge = start("bridge_node", "--set=bridge.preset=twist", *patient)
    controller = start("vehicle_node", *ON_ROUTE)
    sent = bench.listen(Twist, "car_1/cmd")
    said = bench.listen(ros_type(Announcement), "hrcs/announcements", qos.RADIO)
    bench.take_control()
    driver = Twist()
    bench.repeat(Twist, "car_1/driver_cmd", lambda: driver, qos_profile_sensor_data)
    bench.until(lambda: bench.latest("override").cause == Cause.DRIVER)
    driver.linear.x = 4.0
    bench.until(lambda: bench.latest("override").cause == Cause.NONE)
    controller.kill()
    controller.wait()
    bench.until(lambda: sum(announcement.from_bridge for announcement in said) >= 3)
    stops = {(a.sequence, a.stamp_s, a.phase) for a in said if a.from_bridge}
    assert [phase for _, _, phase in stops] == [Phase.STOPPING]
    controller = start("vehicle_node", *ON_ROUTE)
    bench.complains_of("the car is held")
    assert sent[-1].linear.x == 0.0
    bench.ask("disable")
    bench.until(lambda: sent[-1].linear.x == 4.0)
    bench.end(controller)
    bench.end(bridge)


if __name__ == "__main__":
    play(globals())
