<?xml version="1.0"?>
<package format="3">
  <name>hrcs_vehicle</name>
  <version>0.2.0</version>
  <description>What runs on a car: estimator, tube, planner, scheduler, right of way, supervisor.</description>
  <maintainer email="maintainers@users.noreply.hrcs.example">Hrcs maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>hrcs_core</exec_depend>
  <exec_depend>hrcs_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-qpsolvers-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <!-- rosdep has no key for osqp; see docs/install.md. -->

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
