"""The live view: the roster as RViz markers."""
