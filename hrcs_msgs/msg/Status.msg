# One control tick: what went in, what came out, and why. Enough to replay it.

uint8 REQUEST_NONE=0            # nothing was asked
uint8 REQUEST_ENABLE=1          # leaves the disabled or the fault state
uint8 REQUEST_DISABLE=2         # hands over to the driver
uint8 REQUEST_EMERGENCY_STOP=3  # latches the emergency state
uint8 REQUEST_RESET=4           # leaves the emergency state for the disabled one
uint8 REQUEST_SHUT_DOWN=5       # the node is about to exit

uint8 STATE_DISABLED=0     # commands nothing until it is enabled
uint8 STATE_STANDBY=1      # enabled, outside the zone; the driver drives
uint8 STATE_APPROACHING=2  # in control, and able to stop before its hold line
uint8 STATE_COMMITTED=3    # in control, and going through
uint8 STATE_FAULT=4        # brakes until it is enabled again
uint8 STATE_EMERGENCY=5    # brakes until it is reset
uint8 STATE_PAUSED=6       # stopped by its driver or the site's operator; goes on when they let it

string vehicle_id                # unique on the site
uint64 boot                      # differs each time the vehicle node starts
uint64 tick                      # counts from 0 within one boot
float64 stamp_s                  # the tick's time, on the car's clock [s]
Fix[] fixes                      # the odometry that came since the last tick, in order of arrival
uint64 roster_epoch              # with the sequence, names the roster that was handed in
uint64 roster_sequence           # 0 when no roster came since the last tick
uint8 request                    # what was asked since the last tick: one of REQUEST_*
Mission mission                  # the mission that came since the last tick, or empty names
LongitudinalCommand command      # what the tick decided
uint8 state                      # after the tick: one of STATE_*
string reason                    # why it is in this state, or what holds it up; empty when all is well
uint64 crossing                  # unique to this crossing; 0 outside one
string route                     # the route in use
string vehicle_type              # the vehicle type in use
float64 position_m               # estimated; front bumper along the route [m]
float64 speed_mps                # estimated [m/s]
float64 nominal_position_m       # the tube's centre at stamp_s [m]
float64 nominal_speed_mps        # the tube's centre at stamp_s [m/s]
Margins margins                  # the tube's half-widths
float64 entry_speed_mps          # in standby, the fastest safe entry now; negative: do not enter [m/s]
float64 roster_age_s             # of the newest roster; negative before the first [s]
bool supervisor_active           # the supervisor overrode the tracking controller in this tick
uint32 supervisor_interventions  # how often it began to, in this crossing
uint32 tube_exits                # how often the car left its tube, in this crossing
uint32 plans                     # how many plans were made, in this crossing
uint32 dropped_messages          # malformed messages since the boot
float64 solve_ms                 # wall time of planning in this tick; 0 if none [ms]
Override override                # the bridge's newest word
string wiring_fault              # what the node finds wrong with its topics; empty when all is well
float64 authority_m              # how far along the route its front may go, on what it has heard [m]
string waits_for                 # the car that it is losing time to; empty if none
uint32 priority                  # 0 is ordinary, and higher goes first
uint64 word_heard                # the newest OperatorWord.serial that it has obeyed
uint64[] updates                 # each RosterUpdate that came, as epoch + sequence modulo 2^64
