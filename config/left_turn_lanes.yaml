# Each arm has a lane for turning left beside one for going straight or right.
# A car enters the control zone in its final lane.
/**:
  ros__parameters:
    junction:
      left_turn_lanes: [north, east, south, west]
      box_m: 22.0
      lane_width_m: 4.0
    rules:
      whole_zone: false
