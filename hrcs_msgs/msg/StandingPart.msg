# The fields of a roster entry that change a few times in a crossing.

uint8 PHASE_WAITING=0      # before the zone, under its driver
uint8 PHASE_APPROACHING=1  # under control, and able to stop before its hold line
uint8 PHASE_COMMITTED=2    # going through; in flow it keeps its plan, radio or not
uint8 PHASE_STOPPING=3     # off its plan: braking fully, standing, or taken over by its driver
uint8 PHASE_LEFT=4         # past the end of its route

uint32 car             # its RegistrationPart.car
uint32 number          # higher is newer
uint8 phase            # as announced: one of PHASE_*
bool blocking          # as announced
bool wavering          # as announced
bool from_bridge       # as announced
uint32 priority        # as announced
Place place            # as announced
uint64 announced_turn  # Announcement.turn
uint64 word_heard      # as announced
uint64 turn            # RosterEntry.turn
bool placed            # RosterEntry.placed
bool lapsed            # RosterEntry.lapsed
uint64[] yields_to     # as announced
