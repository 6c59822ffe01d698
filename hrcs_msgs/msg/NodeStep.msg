# Simulation only: what one hosted node is to do.

uint8 START=0
uint8 TICK=1
uint8 STOP=2

uint8 action
string name  # a vehicle id, or "coordinator"

# For START.
uint64 boot  # a vehicle's boot number, or the coordinator's epoch
bool known_empty  # the coordinator need not wait for cars that may already be crossing

# For TICK.
float64 now_s  # on the node's own clock
uint8 request  # as in Status
# How many messages the node has been sent since it started. DDS keeps no order between topics, so
# the host lets it tick only once it has received them all.
uint64 messages
