# One packet for one car: the roster's header, its editions, and parts that the car lacks.

string site                       # Roster.site
string vehicle_id                 # whom it is for
uint64 boot                       # and which start of that car's node
uint64 epoch                      # Roster.epoch
uint64 sequence                   # 16 times Roster.sequence, plus the packet's index within its period
uint64 revision                   # Roster.revision
float64 stamp_s                   # Roster.stamp_s [s]
uint64 version                    # CrossingOrder.version
uint64 lineage                    # Roster.lineage
OperatorWord word                 # with only the newest instruction to this car
bool ready                        # Roster.ready
string refusal                    # why this car gets no place; empty if there is no such reason
uint64[] departed                 # those of Receipt.urgent that have left
uint32[] editions                 # of every entry, in order; the car's copy is whole when it has them all
RegistrationPart[] registrations  # parts that the car has not acknowledged
StandingPart[] standings          # the same
PlanPart[] plans                  # the same
StatePart[] states                # its own, and those of the cars that it needs
