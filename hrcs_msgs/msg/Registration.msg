# Who a car is, for one crossing.

string vehicle_id  # unique on the site; at most 64 characters
uint64 boot        # differs each time the vehicle node starts
uint64 crossing    # unique to this crossing
string site        # fingerprint of the junction and its rules, as the car knows them
string route       # the name of a route of the site
Body body          # its size and limits
Margins margins    # how far the truth may be from its plan
bool any_route     # it has no movement, so it may take any route from this route's lane
