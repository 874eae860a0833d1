# The localisation task of Wu and Lindquist (arXiv:2211.13374), for the nodes and for `--config`.
# The filter is told the true model, so nothing is learned and no reading is treated as a fault.
/**:
  ros__parameters:
    state: position
    point_estimate: mean

    # The start is N((-6, -6), 2^2 I).
    set_initial_pose: true
    initial_pose:
      x: -6.0
      y: -6.0
      yaw: 0.0
    initial_position_stddev: 2.0
    recovery: false
    check_setup: false

    # Each second adds N(0, 0.1^2 I) to the position.
    position_noise_per_second: 0.1
    position_noise_per_metre: 0.0
    yaw_noise_per_metre: 0.0
    yaw_noise_per_radian: 0.0
    yaw_noise_per_second: 0.0

    # The noise has density 4 exp(-4 v - exp(-4 v)): mode 0, deviation pi / (4 sqrt(6)).
    range_noise: gumbel
    range_stddev: 0.320637458
    learn_range_stddev: false
    range_fault_weight: 0.0

    calibrate: false
    landmark_bias_stddev: 0.0
    wandering_bias_ratio: 0.0
