# Everything that one car needs. Check it, then start the car:
#   hrcs check car.yaml
#   ros2 launch hrcs_vehicle vehicle.launch.py config:=car.yaml
# docs/deploy.md says how to find each value; docs/settings.md lists them all.
/**:
  ros__parameters:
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

    # The rest is a copy of the coordinator's site.yaml.
    junction:
      frame: map            # Odometry in any other frame is refused.
      speed_limit_mps: 5.0  # A first crossing is slow. Raise it once the bounds are measured.
      exit_lane_m: 10.0     # Control is handed back when the tail is this far past the junction.
      max_length_m: 5.5     # The largest vehicle that may use the site.
      max_width_m: 2.1
      # Centre lines as x, y, x, y, ... in the direction of travel, in metres. These are made up,
      # at the size of UTM coordinates: put your own survey here.
      entries:              # From where control starts, to the junction.
        north:
          points_m: [512369.54, 5403182.39, 512342.30, 5403128.93]
        east:
          points_m: [512401.61, 5403090.88, 512383.29, 5403099.09,
                     512365.46, 5403108.17, 512348.84, 5403117.39]
        south:
          points_m: [512310.46, 5403057.61, 512337.70, 5403111.07]
        west:
          points_m: [512276.62, 5403147.35, 512331.00, 5403121.99]
      exits:                # From the junction outwards. Routes follow from the directions.
        north:
          points_m: [512345.87, 5403127.11, 512359.94, 5403154.73]
        east:
          points_m: [512346.90, 5403113.89, 512363.52, 5403104.68,
                     512381.35, 5403095.59]
        south:
          points_m: [512334.13, 5403112.89, 512320.06, 5403085.27]
        west:
          points_m: [512332.69, 5403125.62, 512304.59, 5403138.72]
    rules:
      headway_s: 2.0
      standstill_gap_m: 3.0
      lateral_margin_m: 0.5    # How far steering may stray from the centre line, each way.
      lateral_accel_mps2: 1.5  # Sets the speed in turns.
    protocol:
      commit_distance_m: 25.0  # A car takes the right of way within this of its hold line.
      max_commitment_s: 30.0
