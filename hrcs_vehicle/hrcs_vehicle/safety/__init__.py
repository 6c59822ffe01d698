"""The supervisor, its interventions, and whether a car can drive a site at all."""
