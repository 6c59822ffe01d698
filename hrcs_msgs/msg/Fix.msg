# The part of one nav_msgs/Odometry that the controller reads.

float64 stamp_s      # header.stamp [s]
string frame         # header.frame_id
float64 x_m          # pose.pose.position.x [m]
float64 y_m          # pose.pose.position.y [m]
float64 heading_rad  # yaw of pose.pose.orientation, anticlockwise from x [rad]
float64 speed_mps    # twist.twist.linear.x [m/s]
float64 position_sigma_m  # the larger standard deviation of x and y; 0 if none is given [m]
float64 speed_sigma_mps   # the standard deviation of the speed; 0 if none is given [m/s]
