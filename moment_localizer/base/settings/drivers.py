"""The settings that say how to read a range driver's messages, in the node and in bags."""

from dataclasses import dataclass

from moment_localizer.base.settings.declaration import setting


@dataclass(frozen=True)
class DriverSettings:
    """Range messages."""

    range_type: str = setting(
        "moment_localizer_msgs/msg/RangeArray",
        "The type of the range messages. One without a preset needs `range_fields.range`.",
    )
    range_topics: tuple[str, ...] = setting(("ranges",), "The topics that carry them.", item=str)
    reading_topics: tuple[str, ...] = setting(
        ("differences", "angles", "fixes"),
        "Further topics. Each may carry any type that has a preset, or position fixes.",
        item=str,
    )
    twist_topics: tuple[str, ...] = setting(
        ("twist", "cmd_vel"),
        "Topics of speeds, measured or commanded. The first that sends counts.",
        item=str,
    )
    imu_topics: tuple[str, ...] = setting(
        ("imu/data", "imu", "imu/data_raw"), "Likewise for an IMU.", item=str
    )
    range_fields_range: str = setting(
        "",
        "Path of the range in a message, such as `distance` or `nodes[].dis`. It turns the preset off.",
        name="range_fields.range",
    )
    range_fields_landmark: str = setting(
        "",
        "Path of the landmark's id; `_index` for the range's place in its array, `_topic` for the topic, "
        "`_ids(A, B)` for fixed ids.",
        name="range_fields.landmark",
    )
    range_fields_reference: str = setting(
        "",
        "Path of a second id. The range is then a time difference: the distance to the landmark less that to "
        "this one.",
        name="range_fields.reference",
    )
    range_fields_stddev: str = setting(
        "", "Path of the range's standard deviation, in the range's unit.", name="range_fields.stddev"
    )
    range_fields_bearing: str = setting(
        "",
        "Path of the landmark's direction in the tag's frame. It is read only with `use_bearings`.",
        name="range_fields.bearing",
    )
    range_fields_angle: str = setting(
        "", "Path of the tag's direction as the landmark measures it.", name="range_fields.angle"
    )
    range_fields_elevation: str = setting(
        "", "Path of its elevation, positive upwards.", name="range_fields.elevation"
    )
    range_fields_bearing_stddev: str = setting(
        "", "Path of the standard deviation of a bearing or an angle.", name="range_fields.bearing_stddev"
    )
    range_fields_bearing_unit: float = setting(
        0.0,
        "Radians anticlockwise per unit of those four: 0.0174533 for degrees, and negative for clockwise. "
        "0 takes the preset's, or else 1.",
        low=-7.0,
        high=7.0,
        name="range_fields.bearing_unit",
    )
    range_fields_x: str = setting(
        "", "Path of the x of a position fix, which is read in place of ranges.", name="range_fields.x"
    )
    range_fields_y: str = setting("", "Path of its y.", name="range_fields.y")
    range_fields_z: str = setting("", "Path of its z.", name="range_fields.z")
    range_fields_rx_power: str = setting(
        "",
        "Path of the total received power, dBm. With the next, it is evidence of a blocked path.",
        name="range_fields.rx_power",
    )
    range_fields_fp_power: str = setting(
        "", "Path of the power of the first path, dBm.", name="range_fields.fp_power"
    )
    range_fields_blocked: str = setting(
        "",
        "Path of a flag that is 1 or true for a blocked path (NLOS), and 0 or false for a clear one. Other "
        "values say nothing.",
        name="range_fields.blocked",
    )
    range_fields_valid: str = setting(
        "",
        "Path of a flag that is 0 or false for a range that is old or has failed, such as `valid[]`. That "
        "range counts as a missing reading.",
        name="range_fields.valid",
    )
    range_fields_stamp: str = setting(
        "",
        "Path of the stamp, a ROS time or a number; `_arrival` for the time of arrival. By default "
        "`header.stamp`, where there is one.",
        name="range_fields.stamp",
    )
    range_fields_stamp_unit: float = setting(
        1.0,
        "Seconds per unit of a stamp that is a number.",
        low=1e-12,
        high=1.0,
        name="range_fields.stamp_unit",
    )
    range_fields_tag: str = setting("", "Path of the tag's id, or `_topic`.", name="range_fields.tag")
    range_fields_counter: str = setting(
        "",
        "Path of the device's own clock or count of frames. A range that comes again with the same count is "
        "left out.",
        name="range_fields.counter",
    )
    landmark_pattern: str = setting(
        "",
        "A regular expression whose first matching group cuts the landmark's id out of a longer name. "
        "Ranges that do not match are left out.",
    )
    landmark_frame_id: str = setting(
        "",
        "The frame in TF in which a landmark measures angles, where `{landmark}` stands for its id. Empty: "
        "the map frame.",
    )
    tags: tuple[str, ...] = setting(
        (),
        "The ids of this robot's tags. Ranges of other tags are left out. Empty takes those whose place on "
        "the robot is known, or else the first that is heard.",
        item=str,
    )
    tag_offsets: tuple[float, ...] = setting(
        (),
        "x, y and z in the base frame for each of `tags` in turn, m. They overrule TF.",
        low=-100.0,
        high=100.0,
    )
    tag_frame_id: str = setting("{tag}", "The tag's frame in TF, where `{tag}` stands for the tag's id.")
