"""The settings that say how to read a range driver's messages, in the node and in bags."""

from dataclasses import dataclass

from moment_localizer.base.settings.declaration import setting


@dataclass(frozen=True)
class DriverSettings:
    """Range messages."""

    range_type: str = setting(
        "moment_localizer_msgs/msg/RangeArray",
        "The type of the range messages.",
    )
    range_topics: tuple[str, ...] = setting(("ranges",), "The topics that carry them.", item=str)
    reading_topics: tuple[str, ...] = setting(
        ("differences", "angles", "fixes"),
        "Further topics, of position fixes or any type with a preset.",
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
        "Path of the range, such as `nodes[].dis`. It turns the preset off.",
        name="range_fields.range",
    )
    range_fields_landmark: str = setting(
        "",
        "Path of the landmark's id, or `_index` in the array, `_topic` or `_ids(A, B)`.",
        name="range_fields.landmark",
    )
    range_fields_reference: str = setting(
        "",
        "Path of a second id, whose distance is subtracted: a time difference.",
        name="range_fields.reference",
    )
    range_fields_stddev: str = setting(
        "", "Path of the range's deviation, in its unit.", name="range_fields.stddev"
    )
    range_fields_bearing: str = setting(
        "",
        "Path of the landmark's direction in the tag's frame.",
        name="range_fields.bearing",
    )
    range_fields_angle: str = setting(
        "", "Path of the tag's direction as the landmark measures it.", name="range_fields.angle"
    )
    range_fields_elevation: str = setting(
        "", "Path of its elevation, positive upwards.", name="range_fields.elevation"
    )
    range_fields_bearing_stddev: str = setting(
        "", "Path of a bearing's or an angle's deviation.", name="range_fields.bearing_stddev"
    )
    range_fields_bearing_unit: float = setting(
        0.0,
        "Radians anticlockwise per unit of those four. 0 takes the preset's, or 1.",
        low=-7.0,
        high=7.0,
        name="range_fields.bearing_unit",
    )
    range_fields_x: str = setting("", "Path of a position fix's x.", name="range_fields.x")
    range_fields_y: str = setting("", "Path of its y.", name="range_fields.y")
    range_fields_z: str = setting("", "Path of its z.", name="range_fields.z")
    range_fields_rx_power: str = setting(
        "",
        "Path of the total received power, dBm.",
        name="range_fields.rx_power",
    )
    range_fields_fp_power: str = setting(
        "", "Path of the first path's power, dBm.", name="range_fields.fp_power"
    )
    range_fields_blocked: str = setting(
        "",
        "Path of a flag: 1 for a blocked path (NLOS), 0 for a clear one.",
        name="range_fields.blocked",
    )
    range_fields_valid: str = setting(
        "",
        "Path of a flag that is 0 for an old or failed range.",
        name="range_fields.valid",
    )
    range_fields_stamp: str = setting(
        "",
        "Path of a ROS time or a number, or `_arrival`. By default `header.stamp`.",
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
        "Path of the device's clock or frame count, which shows a resent frame.",
        name="range_fields.counter",
    )
    landmark_pattern: str = setting(
        "",
        "A regular expression that ids must match. Its first matching group is the id.",
    )
    landmark_frame_id: str = setting(
        "",
        "The frame in which `{landmark}` measures angles. Empty: the map frame.",
    )
    tags: tuple[str, ...] = setting(
        (),
        "This robot's tags. Ranges of others are left out.",
        item=str,
    )
    tag_offsets: tuple[float, ...] = setting(
        (),
        "x, y and z in the base frame for each of `tags`, m.",
        low=-100.0,
        high=100.0,
    )
    tag_frame_id: str = setting("{tag}", "The tag's frame in TF, where `{tag}` stands for the tag's id.")
