rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 3000000000
  files:
  - duration:
      nanoseconds: 3000000000
    message_count: 76
    path: simulation.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 76
  relative_file_paths:
  - simulation.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 31
    topic_metadata:
      name: /odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 14
    topic_metadata:
      name: /ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: moment_localizer_msgs/msg/RangeArray
      type_description_hash: 
        RIHS01_f2402a2c1cb0c0391a2bb855a8fd4968091f906d11d3d1c47837ad5bf7552160
  - message_count: 31
    topic_metadata:
      name: /truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  version: 8
