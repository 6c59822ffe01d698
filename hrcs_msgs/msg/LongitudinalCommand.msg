# What the car should do until the next command. Use the fields that its actuators take.

float64 stamp_s        # the control tick, on the car's clock [s]
bool active            # false: the driver drives, and nobody may act on the fields below
float64 accel_mps2     # along the route; negative slows [m/s^2]
float64 speed_mps      # the speed to track [m/s]
float64 drive_force_n  # at the wheels; negative regenerates [N]
float64 brake_force_n  # friction brakes, at the wheels; never negative [N]
