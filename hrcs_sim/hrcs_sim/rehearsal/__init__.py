"""A day on the track without cars: the real nodes, the wall clock and a lossy network."""
