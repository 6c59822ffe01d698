# A car's plan. It is sent when it changes.

uint32 car     # its RegistrationPart.car
uint32 number  # higher is newer
Plan plan      # as announced
