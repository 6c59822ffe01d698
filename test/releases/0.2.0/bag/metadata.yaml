rosbag2_bagfile_information:
  version: 5
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 98000000000
  duration:
    nanoseconds: 33100000000
  message_count: 5325
  topics_with_message_count:
  - topic_metadata:
      name: /hrcs/run_info
      type: hrcs_msgs/msg/RunInfo
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 1
  - topic_metadata:
      name: /hrcs/roster
      type: hrcs_msgs/msg/Roster
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 332
  - topic_metadata:
      name: /hrcs/truth
      type: hrcs_msgs/msg/Truth
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 663
  - topic_metadata:
      name: /car_1/odom
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 547
  - topic_metadata:
      name: /car_1/command
      type: hrcs_msgs/msg/LongitudinalCommand
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 548
  - topic_metadata:
      name: /hrcs/announcements
      type: hrcs_msgs/msg/Announcement
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 549
  - topic_metadata:
      name: /car_1/status
      type: hrcs_msgs/msg/Status
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 548
  - topic_metadata:
      name: /car_1/link
      type: hrcs_msgs/msg/RosterUpdate
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 238
  - topic_metadata:
      name: /car_2/odom
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 548
  - topic_metadata:
      name: /car_2/command
      type: hrcs_msgs/msg/LongitudinalCommand
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 549
  - topic_metadata:
      name: /car_2/status
      type: hrcs_msgs/msg/Status
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 549
  - topic_metadata:
      name: /car_2/link
      type: hrcs_msgs/msg/RosterUpdate
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:
        2\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec:
        0\n  liveliness: 1\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n
        \ avoid_ros_namespace_conventions: false"
    message_count: 253
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 98000000000
    duration:
      nanoseconds: 33100000000
    message_count: 5325
