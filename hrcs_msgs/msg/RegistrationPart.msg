# Who a car is. It is sent to each other car once in a crossing.

uint32 car                 # names the car in all its other parts, within one epoch
Registration registration  # as announced
