"""A seeded search for the runs that break a level of assurance. See `docs/verification.md`."""
