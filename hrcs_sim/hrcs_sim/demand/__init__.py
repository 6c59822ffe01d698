"""Which cars come, and when: generated, or read from a file."""
