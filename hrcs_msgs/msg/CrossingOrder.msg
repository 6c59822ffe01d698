# Who crosses first.

uint64 version    # rises with each accepted proposal
uint64[] tickets  # Place.ticket of each car, the first to cross first
