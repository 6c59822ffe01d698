# The place in the crossing order that a car holds or proposes.

uint64 ticket   # new each time the car joins the order; 0 while it is out of it
float64 rank    # lower crosses first; never changes once the ticket is accepted
uint64 epoch    # Roster.epoch of the order that the proposal was based on
uint64 version  # CrossingOrder.version of that order
