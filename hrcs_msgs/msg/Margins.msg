# How far, either way, the truth may be from what a car announces.

float64 position_m  # along the route [m]
float64 speed_mps   # along the route [m/s]
float64 clock_s     # between the car's clock and the site's [s]
