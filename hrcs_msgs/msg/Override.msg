# The bridge's word to the controller on who really sets the car's speed.

uint8 CAUSE_NONE=0      # the car gets what the controller asks for
uint8 CAUSE_DRIVER=1    # the driver stops, brakes or wants less speed
uint8 CAUSE_WATCHDOG=2  # the controller's or the driver's commands are overdue, so the bridge brakes

float64 stamp_s    # when it was made, on the car's clock [s]
uint8 cause        # why the car gets less than the controller asks for: one of CAUSE_*
float64 speed_mps  # the most that the driver allows; negative if it sets no limit [m/s]
