# A car's answer to the coordinator: which updates it has, and which cars it needs news of.

string vehicle_id  # who sends it
uint64 boot        # differs each time the vehicle node starts
uint64 sequence    # rises within one boot
float64 stamp_s    # when it was made, on the car's clock [s]
uint64 epoch       # of the updates below; 0 before the first
uint64 first       # the sequence of the update that its copy began with
uint64 newest      # the highest sequence that it has had
uint64 received    # bit k is set if it has the update newest - k
uint64[] urgent    # crossings of which it needs news in every period
uint64[] wanted    # crossings of which it needs news as often as there is room
