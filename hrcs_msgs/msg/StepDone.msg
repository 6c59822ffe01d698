# Simulation only: a host's answer to a Step.

uint64 number  # of that step
string[] transmitted  # the nodes that published an announcement or a roster in it
