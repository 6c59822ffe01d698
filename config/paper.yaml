# The setting of Pan, Chen, Dai, Timotheou and Evangelou, as far as their paper gives it.
/**:
  ros__parameters:
    junction:
      exit_lane_m: 0.0  # Control ends when the tail leaves the merging zone.
    vehicle_types:
      car: {lag_s: 0.0}
      van: {lag_s: 0.0}
      bus: {lag_s: 0.0}
    noise:
      position_m: 0.0
      speed_mps: 0.1
      clock_offset_s: 0.1
      disturbance_mps2: 0.0025  # 6 J over a 2 m step, for 1,200 kg.
    planner:
      horizon_steps: 15
      min_speed_mps: 0.1
      exit_speed_mps: 10.0
      soft_gap_s: 0.4
      crossing_time_factor: 1.0
      keep_exit_order: true
    scheduler:
      policy: paper
    traffic:
      entry_speed: uniform
