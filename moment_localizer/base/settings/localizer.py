"""The settings of the filter, the robot model and the `Localizer`."""

from dataclasses import dataclass

from moment_localizer.base.settings.declaration import setting

UNBOUNDED = 1e9
"""m. A height that bounds nothing, since parameter files cannot hold infinity."""


@dataclass(frozen=True)
class FilterSettings:
    """The filter."""

    state: str = setting(
        "pose",
        "`pose` estimates x, y and yaw. `position` estimates x and y, and takes the heading from the "
        "initial pose and the odometry.",
        choices=("pose", "position"),
    )
    order: int = setting(4, "Order of the power moments.", choices=(2, 4, 6))
    mode: str = setting(
        "default", "The surrogate: `default`, or `paper` for the published one.", choices=("default", "paper")
    )
    grid_nodes: int = setting(
        0, "Quadrature nodes on each axis; 0 chooses by state and order.", low=0, high=61
    )
    max_hypotheses: int = setting(
        16, "Most surrogates held while tracking. A search may hold four times as many.", low=1, high=64
    )
    point_estimate: str = setting(
        "mode",
        "`mode` publishes the mean of the heaviest mode. `mean` publishes that of the whole belief, which "
        "may lie between two modes.",
        choices=("mode", "mean"),
        live=True,
    )
    particles: int = setting(5000, "Particles of the particle filter.", low=100, high=5_000_000)
    particle_proposal: str = setting(
        "bootstrap",
        "How the particle filter draws motion noise: blindly, or with `emm` towards the next range.",
        choices=("bootstrap", "emm"),
    )
    seed: int = setting(0, "Seed of the particle filter.", low=0, high=2**31 - 1)


@dataclass(frozen=True)
class StartSettings:
    """Start and recovery."""

    set_initial_pose: bool = setting(False, "Start from `initial_pose` instead of searching.")
    initial_pose_x: float = setting(0.0, "Initial x in the map frame, m.", name="initial_pose.x")
    initial_pose_y: float = setting(0.0, "Initial y in the map frame, m.", name="initial_pose.y")
    initial_pose_z: float = setting(0.0, "Initial z, m, if the height is estimated.", name="initial_pose.z")
    initial_pose_yaw: float = setting(0.0, "Initial heading, rad.", name="initial_pose.yaw")
    initial_position_stddev: float = setting(
        0.3, "Deviation of an initial position that comes without one, m.", low=1e-3, high=1e3, live=True
    )
    initial_yaw_stddev: float = setting(
        0.1, "Deviation of an initial heading that comes without one, rad.", low=1e-3, high=10.0, live=True
    )
    recovery: bool = setting(
        True, "Search again when the ranges contradict the belief or a given pose.", live=True
    )
    check_setup: bool = setting(
        True, "Look for mistakes in the landmark file and the odometry. It costs most in the first minute."
    )


@dataclass(frozen=True)
class MotionSettings:
    """Motion. The variances of odometry and twist grow in proportion to distance, turn and time."""

    motion_source: str = setting(
        "auto",
        "What tells how the robot moves. With `none` the readings alone do. `auto` takes the first of "
        "these that is heard.",
        choices=("auto", "odometry", "twist", "none"),
    )
    position_noise_per_metre: float = setting(0.04, "m per sqrt(m) driven.", low=0.0, high=10.0, live=True)
    position_noise_per_second: float = setting(0.005, "m per sqrt(s).", low=0.0, high=10.0, live=True)
    yaw_noise_per_metre: float = setting(0.01, "rad per sqrt(m) driven.", low=0.0, high=3.0, live=True)
    yaw_noise_per_radian: float = setting(0.02, "rad per sqrt(rad) turned.", low=0.0, high=3.0, live=True)
    yaw_noise_per_second: float = setting(0.003, "rad per sqrt(s).", low=0.0, high=3.0, live=True)
    yaw_noise_factor: float = setting(
        1.0, "Multiplies the three yaw noises; where learning starts from.", low=0.1, high=5.0
    )
    learn_yaw_noise: bool = setting(True, "Learn that factor while tracking.")
    wheel_spin: bool = setting(
        True, "Weigh whether the wheels spin, and count a way that the robot does not go."
    )


@dataclass(frozen=True)
class RangeSettings:
    """The range sensor."""

    tag_offset: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The tag's x, y and z in the base frame, m, where neither the message nor TF gives them.",
        low=-100.0,
        high=100.0,
        length=3,
        live=True,
    )
    range_unit: float = setting(
        1.0,
        "Metres per unit of the incoming ranges: 0.001 for millimetres. Driver presets already give metres.",
        low=1e-9,
        high=1e3,
        live=True,
    )
    max_range: float = setting(
        0.0,
        "Longer ranges are set aside, m. 0 means three times the span of the landmarks, plus 300 m.",
        low=0.0,
        high=1e7,
        live=True,
    )
    range_noise: str = setting(
        "robust",
        "The law of a sound reading's error. `robust` is a normal law with 9% of readings three times as "
        "wide; `mixture` takes `range_mixture`.",
        choices=("robust", "gaussian", "gumbel", "student", "mixture"),
    )
    range_stddev: float = setting(
        0.3, "Deviation `s` of the range noise, m; where learning starts from.", low=1e-3, high=100.0
    )
    learn_range_stddev: bool = setting(True, "Learn `s`, the local error and their growth with the range.")
    min_range_stddev: float = setting(0.03, "Learning keeps `s` above this, m.", low=1e-4, high=100.0)
    range_fault_weight: float = setting(
        0.01,
        "Least probability that a reading is a fault. Each landmark's own rises while it disagrees; "
        "0 turns fault handling off, blocked paths and wheel spin included.",
        low=0.0,
        high=0.5,
    )
    blocked_paths: bool = setting(
        True, "Weigh for each landmark whether its path is blocked, and reads long."
    )
    student_degrees: float = setting(4.0, "Degrees of freedom of the `student` law.", low=2.1, high=100.0)
    range_mixture: tuple[float, ...] = setting(
        (1.0, 0.0, 1.0), "The `mixture` law: weight, mean and deviation of each normal part, in units of `s`."
    )


@dataclass(frozen=True)
class HeightSettings:
    """Height. It is that of the base, in the map frame."""

    estimate_height: bool = setting(False, "Estimate z too. Otherwise it is 0.")
    min_height: float = setting(-UNBOUNDED, "The least that z can be, m: the floor.")
    max_height: float = setting(UNBOUNDED, "The most that z can be, m: the ceiling.")


@dataclass(frozen=True)
class ReadingSettings:
    """Other readings. Each noise is learned, and starts from the deviation given here."""

    use_bearings: bool = setting(False, "Fuse bearings. A parked robot then knows its heading.")
    bearing_stddev: float = setting(0.1, "Of a bearing that comes with a range, rad.", low=1e-4, high=3.0)
    difference_stddev: float = setting(0.3, "Of a time difference, m.", low=1e-3, high=100.0)
    angle_stddev: float = setting(0.1, "Of a bearing measured at a landmark, rad.", low=1e-4, high=3.0)
    elevation_stddev: float = setting(0.2, "Of an elevation measured at a landmark, rad.", low=1e-4, high=3.0)
    fix_stddev: float = setting(0.3, "Of a position fix, m. Its own is the least.", low=1e-3, high=100.0)


@dataclass(frozen=True)
class CalibrationSettings:
    """Self-calibration: a prior mean and deviation for each quantity. A deviation of 0 fixes it."""

    calibrate: bool = setting(True, "Estimate the quantities below while driving; otherwise use their means.")
    range_scale: float = setting(0.0, "Share by which ranges read long.", low=-0.5, high=1.0)
    range_scale_stddev: float = setting(0.05, "Its deviation.", low=0.0, high=0.5)
    range_offset: float = setting(0.0, "Length by which all ranges read long, m.", low=-100.0, high=100.0)
    range_offset_stddev: float = setting(0.2, "Its deviation, m.", low=0.0, high=10.0)
    range_delay: float = setting(0.0, "Time by which readings are stamped late, s.", low=-10.0, high=10.0)
    range_delay_stddev: float = setting(0.2, "Its deviation, if it differs at all, s.", low=0.0, high=5.0)
    range_pattern_stddev: float = setting(
        0.15, "Deviation of an error by the bearing from the tag, if there is one, m.", low=0.0, high=10.0
    )
    bearing_offset: float = setting(
        0.0,
        "Angle by which all bearings read anticlockwise, rad: minus the sensor's yaw.",
        low=-7.0,
        high=7.0,
    )
    bearing_offset_stddev: float = setting(0.05, "Its deviation, rad.", low=0.0, high=1.0)
    gyro_drift: float = setting(0.0, "Turn rate to add to the odometry, rad/s.", low=-1.0, high=1.0)
    gyro_drift_stddev: float = setting(0.005, "Its deviation, rad/s.", low=0.0, high=0.5)
    turn_scale: float = setting(0.0, "Share to add to the odometry's turns.", low=-0.9, high=2.0)
    turn_scale_stddev: float = setting(0.05, "Its deviation.", low=0.0, high=0.5)
    distance_scale: float = setting(0.0, "Share to add to the odometry's distances.", low=-0.9, high=2.0)
    distance_scale_stddev: float = setting(0.03, "Its deviation.", low=0.0, high=0.5)
    twist_scale_stddev: float = setting(
        0.2, "With a twist, the deviation of both those shares.", low=0.0, high=0.5
    )
    landmark_bias_stddev: float = setting(
        0.05, "Deviation of each landmark's constant bias, m.", low=0.0, high=10.0
    )
    antenna_delay_stddev: float = setting(
        0.15, "What antenna delays add to that, if the landmarks have any, m.", low=0.0, high=10.0
    )
    landmark_place_stddev: float = setting(
        0.1,
        "Deviation of the landmarks' x and y, if they are off, m; where learning starts from. With 0 "
        "no landmark is ever taken to be misplaced.",
        low=0.0,
        high=1.0,
    )
    wandering_bias_ratio: float = setting(
        1.0,
        "Deviation of each landmark's wandering bias, in units of `s`. 0 turns off the local error too.",
        low=0.0,
        high=10.0,
    )
    wandering_bias_time: float = setting(3.0, "Time constant of the wandering bias, s.", low=0.01, high=1e4)
    local_error_stddev: float = setting(
        0.05,
        "Deviation of the range error that belongs to a place, m; where learning starts from.",
        low=0.0,
        high=100.0,
    )
    local_error_distance: float = setting(6.0, "Distance over which it fades, m.", low=0.01, high=1e4)
    error_map_file: str = setting(
        "", "The map from `survey --error-map`. A change counts once reloaded.", live=True
    )
    remembered_landmarks: int = setting(
        20, "Most landmarks whose biases are kept; the longest unheard makes room.", low=3, high=64
    )


@dataclass(frozen=True)
class TimingSettings:
    """Timing and input checks."""

    odometry_timeout: float = setting(
        1.0,
        "How long a range waits for the odometry that brackets its stamp, s.",
        low=0.0,
        high=60.0,
        live=True,
    )
    history: float = setting(
        5.0, "How far a range may lag or lead the odometry, s.", low=0.1, high=600.0, live=True
    )
    coasting_time: float = setting(
        5.0, "Time without a usable range after which the status is `coasting`, s.", low=0.1, live=True
    )
    max_speed: float = setting(
        15.0, "Odometry that moves faster than this has jumped to a new origin, m/s.", low=0.1, live=True
    )
    max_turn_rate: float = setting(15.0, "Likewise for turning, rad/s.", low=0.1, live=True)
