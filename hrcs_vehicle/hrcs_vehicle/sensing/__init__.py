"""From odometry to measurements along the route, and whether to believe them."""
