"""Joins the controller's command with the car's own steering, in the car's own message."""
