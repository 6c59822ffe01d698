"""From a car's commands and odometry to its settings: its response, its limits and its noise."""
