# Cars at 1:10 on an indoor track. The car's figures are assumed: measure your own.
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
      speed_mps: 0.03
      disturbance_mps2: 0.08
    control:
      hold_mps2: 0.1
    planner:
      step_m: 0.2
      time_weight_w: 1000.0
      min_speed_mps: 0.15
      comfort_brake_mps2: 0.8
    protocol:
      commit_distance_m: 4.0
    faults:
      jump_m: 0.5
