# The next crossing's route and vehicle type. A car takes it only between crossings.

string route         # the name of a route of the site; empty keeps the one in use
string vehicle_type  # a key of vehicle_types in the settings; empty keeps the one in use
string movement      # with no route: what to do from whichever lane the car is in, such as "left"
uint32 priority      # higher goes first; 0 keeps vehicle.priority
