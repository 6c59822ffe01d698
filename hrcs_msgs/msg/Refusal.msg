# Why the coordinator gives a car no place.

string vehicle_id  # the car that is refused
uint64 boot        # which start of its node
string reason      # for people to read
