"""Everything physical in a simulation: cars, sensors, faults and the radio."""
