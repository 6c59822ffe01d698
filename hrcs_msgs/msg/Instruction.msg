# The operator's request to one car, or to all. A car follows each one once.

uint8 REQUEST_NONE=0            # nothing was asked
uint8 REQUEST_ENABLE=1          # leaves the disabled or the fault state
uint8 REQUEST_DISABLE=2         # hands over to the driver
uint8 REQUEST_EMERGENCY_STOP=3  # latches the emergency state
uint8 REQUEST_RESET=4           # leaves the emergency state for the disabled one
uint8 REQUEST_SHUT_DOWN=5       # the node is about to exit

uint64 serial      # the OperatorWord.serial with which it was given
string vehicle_id  # empty for all cars
uint8 request      # one of REQUEST_*
