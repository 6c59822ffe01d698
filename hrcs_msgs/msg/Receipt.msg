# A car's answer to the coordinator: which updates it has, and which cars it needs news of.

uint8 STATE_DISABLED=0     # commands nothing until it is enabled
uint8 STATE_STANDBY=1      # enabled, outside the zone; the driver drives
uint8 STATE_APPROACHING=2  # in control, and able to stop before its hold line
uint8 STATE_COMMITTED=3    # in control, and going through
uint8 STATE_FAULT=4        # brakes until it is enabled again
uint8 STATE_EMERGENCY=5    # brakes until it is reset
uint8 STATE_PAUSED=6       # stopped by its driver or the site's operator; goes on when they let it

string vehicle_id  # who sends it
uint64 boot        # differs each time the vehicle node starts
uint64 sequence    # rises within one boot
float64 stamp_s    # when it was made, on the car's clock [s]
uint64 epoch       # of the updates below; 0 before the first
uint64 first       # the sequence of the update that its copy began with
uint64 newest      # the highest sequence that it has had
uint64 received    # bit k is set if it has the update newest - k
uint64[] urgent    # crossings of which it needs news in every period
uint64[] wanted    # crossings of which it needs news when their plans change, and every few periods
uint8 state        # for the operator, whom the car's Status may not reach: one of STATE_*
string reason      # as in Status, while the controller is not driving
uint64 word_heard  # the newest OperatorWord.serial that it has obeyed
