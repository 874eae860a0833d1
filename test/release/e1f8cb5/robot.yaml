# Written by moment-localizer calibrate.
# The learned settings are better than the defaults.
# Fitted to 755 ranges. On the next 379, the log evidence changed by +0.2056 +- 0.0439 a range.
/**:
  ros__parameters:
    tag_offset:
    - 0.0
    - 0.0
    - 0.0
    position_noise_per_metre: 0.0246
    position_noise_per_second: 0.00472
    yaw_noise_per_metre: 0.00976
    yaw_noise_per_radian: 0.0197
    yaw_noise_per_second: 0.00289
    wandering_bias_ratio: 0.555
    wandering_bias_time: 4.13
    range_stddev: 0.0964
    yaw_noise_factor: 0.665
    range_scale: 0.0102
    range_scale_stddev: 0.018
    range_offset: 0.0
    range_offset_stddev: 0.2
    gyro_drift: -0.0028
    turn_scale: 0.0
    turn_scale_stddev: 0.0309
    distance_scale: 0.0
    distance_scale_stddev: 0.019
