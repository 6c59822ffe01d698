# A nominal state sequence: cubic in time between knots, at constant speed after the last.
# The three arrays have one length, at most 256. Empty arrays mean no plan.

float64[] time_s      # rising, on the sender's clock [s]
float64[] position_m  # front bumper, along the route from the control zone's entry [m]
float64[] speed_mps   # never negative [m/s]
