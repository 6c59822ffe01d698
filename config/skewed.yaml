# Two roads that cross at 60 degrees. The sharp corners need a larger box.
/**:
  ros__parameters:
    junction:
      arms: [north, east, south, west]
      bearings_deg: [0.0, 60.0, 180.0, 240.0]
      box_m: 24.0
      lane_width_m: 4.0
    rules:
      whole_zone: false
