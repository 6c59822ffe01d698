<?xml version="1.0"?>
<package format="3">
  <name>hrcs_analysis</name>
  <version>0.2.0</version>
  <description>Bags, safety audit, metrics, report, replay and live markers.</description>
  <maintainer email="maintainers@users.noreply.hrcs.example">Hrcs maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>hrcs_core</exec_depend>
  <exec_depend>hrcs_msgs</exec_depend>
  <exec_depend>hrcs_vehicle</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <!-- rosdep has no keys for lz4, mcap, plotly and zstandard; see docs/install.md. -->

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>
  <test_depend>python3-rosbags-pip</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
