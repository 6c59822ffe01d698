"""The car's nodes: thin rclpy shells around the controller and the bridge."""
