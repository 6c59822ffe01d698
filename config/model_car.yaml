# Cars at 1:10 on an indoor track, with a VESC motor controller as in F1TENTH.
# The car's figures are assumed: measure your own.
/**:
  ros__parameters:
    junction:
      approach_m: 8.0
      box_m: 1.6
      lane_width_m: 0.6
      exit_lane_m: 1.0
      speed_limit_mps: 1.5
      max_length_m: 0.6
      max_width_m: 0.3
      survey_tolerance_m: 0.005
    rules:
      standstill_gap_m: 0.2
      lateral_margin_m: 0.05
      lateral_accel_mps2: 1.5
    vehicle_types:
      car:
        length_m: 0.5
        width_m: 0.28
        mass_kg: 3.5
        wheel_radius_m: 0.05
        gear_ratio: 10.0
        max_torque_nm: 0.035
        max_regen_torque_nm: 0.035
        max_brake_mps2: 3.0
        hardest_brake_mps2: 6.0  # Locked wheels. Followers allow for it.
        rolling_coefficient: 0.02
        drag_kg_per_m: 0.01
        lag_s: 0.1
        battery_b2: 0.02
        battery_b1: 1.1
        battery_b0: 0.5
    odometry:
      bumper_offset_m: 0.25
      max_off_route_m: 0.2
      max_jump_m: 0.15
    noise:
      position_m: 0.02
      speed_mps: 0.1          # Above the odometry's dead band, and gives a tube above the motor's.
      disturbance_mps2: 0.08
    tube:
      position_gain: 1.5      # Soft, so that the tube holds the 0.2 m that a released car may coast.
    control:
      hold_mps2: 0.1
    planner:
      step_m: 0.2
      time_weight_w: 1000.0
      min_speed_mps: 0.3      # Above the dead band.
      comfort_brake_mps2: 0.8
    protocol:
      assurance: fail_safe
      commit_distance_m: 4.0
    bridge:
      preset: none            # For F1TENTH, ackermann.
      least_speed_mps: 0.21   # A VESC releases the motor below 900 ERPM, about 0.2 m/s.
    plant:                    # The VESC, for the simulator.
      takes: speed
      speed_ramp_mps2: 5.4    # 25,000 ERPM a second, at 4,614 ERPM for each m/s.
      dead_band_mps: 0.2
      odometry_dead_band_mps: 0.05
    faults:
      jump_m: 0.5
