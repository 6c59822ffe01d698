<?xml version="1.0"?>
<package format="3">
  <name>hrcs_console</name>
  <version>0.2.0</version>
  <description>The live page of a site, and the operator's commands.</description>
  <maintainer email="maintainers@users.noreply.hrcs.example">Hrcs maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>hrcs_analysis</exec_depend>
  <exec_depend>hrcs_coordinator</exec_depend>
  <exec_depend>hrcs_core</exec_depend>
  <exec_depend>hrcs_msgs</exec_depend>
  <exec_depend>python3-tornado</exec_depend>
  <exec_depend>rclpy</exec_depend>

  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
