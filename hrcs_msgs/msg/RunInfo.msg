# What a bag needs to stand alone. Each node publishes its own, latched.

uint32 format_version    # of the messages and their meaning; always the first field
string software_version  # the release that ran
string source            # "simulator", "coordinator" or a vehicle id
string settings_yaml     # every setting, as a ROS 2 parameter file
uint64 seed              # of a simulation; 0 on a track
uint32 vehicles          # how many a simulation lists; 0 on a track
