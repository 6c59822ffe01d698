# Everything that one car needs. Check it, then start the car:
#   hrcs check car.yaml
#   ros2 launch hrcs_vehicle vehicle.launch.py config:=car.yaml
# docs/deploy.md says how to find each value; docs/settings.md lists them all.
/**:
  ros__parameters:
    site_file: site.yaml     # The coordinator's own file, found from this file's folder.
    vehicle:
      id: car_1              # Unique on the site. Odometry is read from car_1/odom.
      type: test_car
      route: south_straight  # `hrcs check` lists the routes.
      shadow: false          # Set to true at first: commands are worked out but not sent.
    vehicle_types:
      test_car:              # What is left out is as for the built-in `car`.
        length_m: 4.4
        width_m: 2.0         # Mirrors included.
        mass_kg: 1600.0
        wheel_radius_m: 0.32
        gear_ratio: 8.0
        max_torque_nm: 200.0
        max_regen_torque_nm: 100.0
        max_brake_mps2: 5.0  # What the brakes surely give, on the worst surface of the site.
        hardest_brake_mps2: 9.0  # The most that a driver's foot gives. Followers allow for it.
        lag_s: 0.25          # From a step response of the drive-by-wire system.
        dead_time_s: 0.1
    odometry:
      rate_hz: 20.0          # The lowest rate at which it comes.
      max_delay_s: 0.05      # From its stamp to its arrival.
      bumper_offset_m: 3.5   # From its child frame, here the rear axle, to the front bumper.
    noise:                   # Bounds, not standard deviations. `hrcs analyze` measures them.
      position_m: 0.1
      speed_mps: 0.1
      clock_offset_s: 0.01
      disturbance_mps2: 0.3
    planner:
      step_m: 1.0
      min_speed_mps: 0.5
      comfort_brake_mps2: 1.5
    bridge:
      preset: none             # Or twist_stamped, ackermann, autoware, custom.
      input_topic: driver_cmd  # The car's own commands; their steering is passed through.
      output_topic: cmd        # What the drive-by-wire system obeys.
