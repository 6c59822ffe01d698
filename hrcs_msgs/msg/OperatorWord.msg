# What the site's operator has ordered. Every roster repeats it.

uint64 serial               # rises with each change, across restarts of the coordinator too
bool hold                   # no car may commit
bool stop                   # every car under control brakes, and stands
Instruction[] instructions  # the latest requests to single cars, or to all
