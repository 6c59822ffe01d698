# Simulation only: a host's answer to a Step.

uint64 number  # of that step
string[] transmitted  # the topic of each message that its nodes sent by radio, the roster's too
