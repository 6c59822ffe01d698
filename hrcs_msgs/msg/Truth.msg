# Every simulated vehicle in the zone at one control tick.

float64 stamp_s       # the true time [s]
uint32 arrived        # vehicles listed up to now, those that wait outside included
TrueState[] vehicles  # those in the zone
