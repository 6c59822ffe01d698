<?xml version="1.0"?>
<package format="3">
  <name>hrcs_commissioning</name>
  <version>0.2.0</version>
  <description>From maps, drives and motor data to settings.</description>
  <maintainer email="maintainers@users.noreply.hrcs.example">Hrcs maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>hrcs_analysis</exec_depend>
  <exec_depend>hrcs_core</exec_depend>
  <exec_depend>hrcs_vehicle</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-openpyxl</exec_depend>
  <exec_depend>python3-qpsolvers-pip</exec_depend>
  <exec_depend>python3-rosbags-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
