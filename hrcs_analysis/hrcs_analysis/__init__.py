"""Bags, the safety audit, metrics, the report and replay."""
