# A car's whole state, sent to the coordinator. Each one replaces all earlier ones.

uint8 PHASE_WAITING=0      # before the zone, under its driver
uint8 PHASE_APPROACHING=1  # under control, and able to stop before its hold line
uint8 PHASE_COMMITTED=2    # going through; in flow it keeps its plan, radio or not
uint8 PHASE_STOPPING=3     # off its plan: braking fully, standing, or taken over by its driver
uint8 PHASE_LEFT=4         # past the end of its route

Registration registration  # who sends it
uint64 sequence            # rises within one boot
float64 stamp_s            # when it was made, on the car's clock [s]
uint8 phase                # what other cars may assume of it: one of PHASE_*
float64 firm_until_s       # commands up to this time are already out [s]
float64 position_m         # front bumper along the route, at firm_until_s [m]
float64 speed_mps          # at firm_until_s [m/s]
bool blocking              # it is, or may come to be, past its hold line with no commitment
Plan plan                  # from a headway ago; empty unless approaching or committed
Place place                # held or proposed
uint64[] yields_to         # tickets that this car will not cross ahead of
float64 ideal_entry_s      # when it would reach the junction with no cross traffic [s]
float64 latest_entry_s     # newcomers must not put it back beyond this [s]
float64 sure_position_m    # it is at least this far, by its newest odometry less the noise [m]
float64 sure_speed_mps     # and was then at least this fast [m/s]
uint64 turn                # its RosterEntry.turn, for a coordinator that has lost it
uint32 priority            # 0 is ordinary, and higher goes first
uint64 word_heard          # the newest OperatorWord.serial that it has obeyed
bool from_bridge           # sent for a silent controller, by the bridge that now brakes the car
float64 roster_heard_s     # the stamp of the newest roster that it has taken in [s]
bool wavering              # it means to give up its commitment, once no follower relies on it
