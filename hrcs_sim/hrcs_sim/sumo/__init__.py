"""SUMO as a baseline, and as a second judge. It is optional, and runs in a child process."""
