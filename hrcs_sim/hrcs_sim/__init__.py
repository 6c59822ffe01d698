"""The simulator, the studies and the `hrcs` command."""
