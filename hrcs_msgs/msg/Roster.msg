# The coordinator's whole state, for the operator and recorders. Each replaces all earlier ones.

string site            # fingerprint of the junction and its rules, as the coordinator knows them
uint64 epoch           # differs each time the coordinator starts
uint64 sequence        # rises within one epoch, from 1
uint64 revision        # rises when entries come or go, or change phase, ticket or flags
float64 stamp_s        # when it was made, on the coordinator's clock [s]
bool ready             # false until every car that could be crossing has been heard, or is through
CrossingOrder order    # who crosses first
RosterEntry[] entries  # one for each registered car, at most 256
Refusal[] refusals     # cars that were heard and not registered
uint64[] departed      # `Registration.crossing` of the last few cars that left each route
OperatorWord word      # what the site's operator has ordered
float64 ready_in_s     # what is left of the wait at start-up [s]
uint64 lineage         # the epoch since which the coordinator's memory of the cars is whole
Receipt[] receipts     # for the operator: the latest of each vehicle node that is heard, listed or not
