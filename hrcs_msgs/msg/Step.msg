# Simulation only: the simulator tells one host process what its nodes are to do next.

uint64 number  # rises by one with each step to this host
NodeStep[] nodes
