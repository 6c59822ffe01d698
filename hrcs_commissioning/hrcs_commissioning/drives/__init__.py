"""Drives from ordinary bags: where a car went, how fast, and what it was told."""
