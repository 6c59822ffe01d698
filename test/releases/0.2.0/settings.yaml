/**:
  ros__parameters:
    junction:
      frame: map
      speed_limit_mps: 5.0
      exit_lane_m: 10.0
      max_length_m: 5.5
      max_width_m: 2.1
      approach_m: 150.0
      box_m: 10.0
      lane_width_m: 5.0
      arms: [north, east, south, west]
      survey_tolerance_m: 0.05
      sumo_net: ''
      sumo_junction: ''
      entries:
        north:
          points_m: [512369.54, 5403182.39, 512342.3, 5403128.93]
          approach: ''
          movements: [straight, left, right]
          grade: 0.0
          speed_limit_mps: 0.0
          entry_speed_mps: 0.0
          shares_lane_with: ''
          lane_number: 0
        east:
          points_m: [512401.61, 5403090.88, 512383.29, 5403099.09, 512365.46, 5403108.17, 512348.84,
            5403117.39]
          approach: ''
          movements: [straight, left, right]
          grade: 0.0
          speed_limit_mps: 0.0
          entry_speed_mps: 0.0
          shares_lane_with: ''
          lane_number: 0
        south:
          points_m: [512310.46, 5403057.61, 512337.7, 5403111.07]
          approach: ''
          movements: [straight, left, right]
          grade: 0.0
          speed_limit_mps: 0.0
          entry_speed_mps: 0.0
          shares_lane_with: ''
          lane_number: 0
        west:
          points_m: [512276.62, 5403147.35, 512331.0, 5403121.99]
          approach: ''
          movements: [straight, left, right]
          grade: 0.0
          speed_limit_mps: 0.0
          entry_speed_mps: 0.0
          shares_lane_with: ''
          lane_number: 0
      exits:
        north:
          points_m: [512345.87, 5403127.11, 512359.94, 5403154.73]
          exit_lane_m: 0.0
        east:
          points_m: [512346.9, 5403113.89, 512363.52, 5403104.68, 512381.35, 5403095.59]
          exit_lane_m: 0.0
        south:
          points_m: [512334.13, 5403112.89, 512320.06, 5403085.27]
          exit_lane_m: 0.0
        west:
          points_m: [512332.69, 5403125.62, 512304.59, 5403138.72]
          exit_lane_m: 0.0
    rules:
      headway_s: 2.0
      standstill_gap_m: 3.0
      lateral_margin_m: 0.5
      lateral_accel_mps2: 1.5
      whole_zone: true
    vehicle_types:
      car:
        length_m: 4.0
        width_m: 1.8
        mass_kg: 1200.0
        wheel_radius_m: 0.3
        gear_ratio: 3.5
        max_torque_nm: 257.0
        max_regen_torque_nm: 257.0
        max_brake_mps2: 6.5
        rolling_coefficient: 0.01
        drag_kg_per_m: 0.47
        lag_s: 0.2
        dead_time_s: 0.0
        battery_b2: 6.5e-05
        battery_b1: 1.021
        battery_b0: 44.5
        lag_tolerance_s: 0.0
        dead_time_tolerance_s: 0.0
        mass_tolerance: 0.0
        max_brake_jerk_mps3: 0.0
        hardest_brake_mps2: 0.0
      van:
        length_m: 5.5
        width_m: 2.0
        mass_kg: 2600.0
        wheel_radius_m: 0.34
        gear_ratio: 5.0
        max_torque_nm: 400.0
        max_regen_torque_nm: 400.0
        max_brake_mps2: 5.5
        rolling_coefficient: 0.01
        drag_kg_per_m: 0.95
        lag_s: 0.2
        dead_time_s: 0.0
        battery_b2: 3.0e-05
        battery_b1: 1.021
        battery_b0: 95.0
        lag_tolerance_s: 0.0
        dead_time_tolerance_s: 0.0
        mass_tolerance: 0.0
        max_brake_jerk_mps3: 0.0
        hardest_brake_mps2: 0.0
      test_car:
        length_m: 4.4
        width_m: 2.0
        mass_kg: 1600.0
        wheel_radius_m: 0.32
        gear_ratio: 8.0
        max_torque_nm: 200.0
        max_regen_torque_nm: 100.0
        max_brake_mps2: 5.0
        rolling_coefficient: 0.01
        drag_kg_per_m: 0.47
        lag_s: 0.25
        dead_time_s: 0.1
        battery_b2: 6.5e-05
        battery_b1: 1.021
        battery_b0: 44.5
        lag_tolerance_s: 0.0
        dead_time_tolerance_s: 0.0
        mass_tolerance: 0.0
        max_brake_jerk_mps3: 0.0
        hardest_brake_mps2: 9.0
    vehicle:
      id: car_1
      type: test_car
      route: south_straight
      start_enabled: false
      shadow: false
      priority: 0
      mission_durability: volatile
    odometry:
      rate_hz: 20.0
      max_delay_s: 0.05
      grace_s: 0.15
      bumper_offset_m: 3.5
      max_off_route_m: 1.5
      max_heading_error_rad: 0.8
      max_jump_m: 1.0
      topic: odom
      message_type: nav_msgs/msg/Odometry
      speed_topic: ''
      speed_message_type: geometry_msgs/msg/TwistStamped
      speed_rate_hz: 0.0
      speed_from_poses: false
      twist_frame: body
      speed_scale: 1.0
      max_sigma_ratio: 1.0
      max_transform_age_s: 1.0
      reliability: best_effort
      durability: volatile
      queue_depth: 16
    noise:
      mode: uniform
      position_m: 0.1
      speed_mps: 0.1
      clock_offset_s: 0.01
      disturbance_mps2: 0.3
    control:
      rate_hz: 20.0
      hold_mps2: 0.3
    tube:
      enabled: true
      position_gain: 0.0
      speed_gain: 0.0
      observer_position_gain: 0.0
      observer_speed_gain: 0.0
    planner:
      step_m: 1.0
      horizon_steps: 0
      time_weight_w: 20000.0
      crossing_time_factor: 4.0
      min_speed_mps: 0.5
      comfort_brake_mps2: 1.5
      exit_speed_mps: 0.0
      soft_gap_s: 0.0
      soft_gap_weight: 25.0
      buffer_s: 0.05
      keep_exit_order: false
      solver: osqp
    scheduler:
      policy: insertion
      max_setback_s: 15.0
    protocol:
      rate_hz: 10.0
      commit_distance_m: 25.0
      lease_s: 2.0
      max_commitment_s: 30.0
      clock_tolerance_s: 0.1
      assurance: fail_safe
    radio:
      loss: 0.0
      delay_s: 0.0
      jitter_s: 0.0
      reorder: 0.0
      repeat: 0.0
      straggle_s: 0.5
      outages_per_hour: 0.0
      outage_s: 3.0
      packet_loss: 0.0
      trace: ''
    traffic:
      rate_per_hour: 800.0
      vehicles: 20
      duration_s: 0.0
      left_share: 0.0
      right_share: 0.0
      van_share: 0.0
      bus_share: 0.0
      entry_speed: fastest
      stall_s: 120.0
      run_up_m: 0.0
      start_s: 0.0
      intersection: ''
      sheet: ''
      count_interval_s: 0.0
    faults:
      kind: none
      car: 1
      share: 0.0
      earliest: 0.1
      latest: 0.4
      duration_s: 3.0
      jump_m: 5.0
      clock_jump_s: 2.0
      operator_delay_s: 2.0
      coordinator_restart_s: 0.0
      coordinator_down_s: 2.0
    bridge:
      preset: none
      input_topic: driver_cmd
      output_topic: cmd
      message_type: ''
      speed_field: ''
      accel_field: ''
      accel_magnitude_field: ''
      drive_force_field: ''
      brake_force_field: ''
      yaw_rate_field: ''
      stamp_field: ''
      true_field: ''
      zero_field: ''
      drive_force_scale: 1.0
      brake_force_scale: 1.0
      command_timeout_s: 0.25
      steering_timeout_s: 0.5
      driver_override: stop
      driver_trim_mps2: 0.5
      driver_feedback_mps2: 1.0
      start_held: false
      least_speed_mps: 0.0
      output_qos: preset
      input_qos: best_effort
    plant:
      mismatch: none
      takes: forces
      speed_ramp_mps2: 0.0
      dead_band_mps: 0.0
      odometry_dead_band_mps: 0.0
