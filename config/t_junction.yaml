# A road from west to east, joined from the south.
/**:
  ros__parameters:
    junction:
      arms: [east, south, west]
      box_m: 16.0
      lane_width_m: 4.0
    rules:
      whole_zone: false
