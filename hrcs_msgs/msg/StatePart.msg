# The fields that change with every announcement. With the parts that it names, it makes an entry.

uint32 car               # its RegistrationPart.car
uint32 edition           # of the entry; new whenever its phase, ticket, turn or flags change
uint32 standing          # the number of its StandingPart
uint32 plan              # the number of its PlanPart
uint64 sequence          # as announced
float64 stamp_s          # as announced [s]
float64 firm_until_s     # as announced [s]
float64 position_m       # as announced [m]
float64 speed_mps        # as announced [m/s]
float64 ideal_entry_s    # as announced [s]
float64 latest_entry_s   # as announced [s]
float64 sure_position_m  # as announced [m]
float64 sure_speed_mps   # as announced [m/s]
float64 roster_heard_s   # as announced [s]
