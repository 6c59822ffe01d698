# One simulated vehicle, as it really is. No controller reads this.

string vehicle          # unique to one crossing
string vehicle_id       # the controller that drives it
string vehicle_type     # a key of vehicle_types in the settings
string route            # the name of a route of the site
float64 arrival_s       # when it was listed to arrive [s]
float64 clock_offset_s  # its clock less the true time [s]
float64 position_m      # front bumper, along the route from the control zone's entry [m]
float64 speed_mps       # along the route [m/s]
float64 accel_mps2      # along the route [m/s^2]
float64 force_n         # at the wheels, drive and brakes together [N]
float64 energy_j        # drawn from the battery since it entered [J]
float64 x_m             # the body's centre, in the site's frame [m]
float64 y_m             # the body's centre, in the site's frame [m]
float64 heading_rad     # anticlockwise from x [rad]
float64 length_m        # bumper to bumper [m]
float64 width_m         # at its widest [m]
float64 commanded_force_n  # what its actuators were asked for, before their limits [N]
uint32 priority         # 0 is ordinary, and higher goes first
string fault            # the kind of injected fault that acts on it now; empty if none
