# A vehicle's size and limits.

float64 length_m        # bumper to bumper [m]
float64 width_m         # at its widest [m]
float64 max_accel_mps2  # the hardest it can ever speed up [m/s^2]
float64 max_brake_mps2  # the hardest it can ever slow, drag and disturbance included; positive [m/s^2]
