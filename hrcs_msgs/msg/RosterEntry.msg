# The latest that the coordinator heard of one car.

Announcement announcement  # as the car sent it
bool placed                # its ticket is in the order
bool lapsed                # silent for so long that it can no longer enter the junction
uint64 turn                # in fail_safe, lower has the right of way; 0 is no claim
