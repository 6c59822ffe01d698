# The paper's four-arm junction, with turns, realistic noise and actuator lag.
# Every value is a default: docs/settings.md lists them. A file need hold only what differs.
/**:
  ros__parameters:
    junction:
      arms: [north, east, south, west]
