# A surveyed site, for the coordinator:
#   ros2 launch hrcs_coordinator coordinator.launch.py config:=site.yaml
# Every car's file names this one as its `site_file`. `hrcs check` prints a fingerprint of the
# site, and a car that has an outdated copy of this file is refused by the coordinator.
/**:
  ros__parameters:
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
      assurance: fail_safe     # Cars keep clear of any car that stops dead; see docs/safety.md.
      commit_distance_m: 25.0  # A car takes the right of way within this of its hold line.
      max_commitment_s: 30.0
