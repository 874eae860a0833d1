rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 2833770000
  files:
  - duration:
      nanoseconds: 2833770000
    message_count: 45
    path: poses.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 45
  relative_file_paths:
  - poses.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 15
    topic_metadata:
      name: /moment/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 15
    topic_metadata:
      name: /moment/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: moment_localizer_msgs/msg/Status
      type_description_hash: 
        RIHS01_d060970653d919d7202d3165bb5a5b26d9238b5d4a15366509800b5304be1608
  - message_count: 15
    topic_metadata:
      name: /moment/density
      offered_qos_profiles: ''
      serialization_format: cdr
      type: moment_localizer_msgs/msg/Density
      type_description_hash: 
        RIHS01_c955f82a48dbf130e31b02779ec8318d692779b85331f7ee699ffeedeb9dc357
  version: 8
