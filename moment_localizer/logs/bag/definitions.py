"""The definitions of the drivers' messages, for bags that carry none, such as those of Humble."""

_HEADER = "std_msgs/Header header"
_LINKTRACK = "uint8 role, uint8 id, uint32 local_time, uint32 system_time, float32 voltage"
_SIGNAL = "float32 fp_rssi, float32 rx_rssi"
_ANGLES = "float32 dis, float32 aoa_angle_horizontal, float32 aoa_angle_vertical"
_POSITION = "float32[3] pos_3d, float32[3] eop_3d, float32[3] vel_3d"
_ATTITUDE = "float32[3] angle_3d, float32[4] quaternion, float32[3] imu_gyro_3d, float32[3] imu_acc_3d"

DRIVERS = {
    "ObservationRangeBeacon": f"{_HEADER}, geometry_msgs/Pose sensor_pose_on_robot, "
    "float64 min_sensor_distance, float64 max_sensor_distance, float64 sensor_std_range, "
    "SingleRangeBeaconObservation[] sensed_data",
    "SingleRangeBeaconObservation": "float64 range, int32 id",
    "LinktrackNodeframe2": f"{_LINKTRACK}, {_POSITION}, {_ATTITUDE}, LinktrackNode2[] nodes",
    "LinktrackNodeframe3": f"{_LINKTRACK}, LinktrackNode2[] nodes",
    "LinktrackNode2": f"uint8 role, uint8 id, float32 dis, {_SIGNAL}",
    "LinktrackTagframe0": f"{_LINKTRACK}, {_POSITION}, float32[8] dis_arr, {_ATTITUDE}",
    "Ranging": "int16 anchor_id, int16 tag_id, int32 range, int32 seq, float64 rss, float64 error_estimation",
    "BeaconDistance": "uint8 address_hedge, uint8 address_beacon, float64 distance_m",
    "DeviceRange": "uint32 timestamp, uint32 distance, int16 rss",
    "LinktrackNodeframe5": f"{_LINKTRACK.replace('uint8 id', 'uint32 id')}, LinktrackNode5[] nodes",
    "LinktrackNode5": f"uint8 role, uint32 id, float32 dis, {_SIGNAL}",
    "LinktrackAoaNodeframe0": f"{_LINKTRACK}, LinktrackAoaNode0[] nodes",
    "LinktrackAoaNode0": f"uint8 role, uint8 id, float32 dis, float32 angle, {_SIGNAL}",
    "IotFrame0": "uint32 uid, uint32 system_time, uint8 io_status, IotFrame0Node[] nodes",
    "IotFrame0Node": f"uint32 uid, {_ANGLES}, {_SIGNAL}, string user_data",
    "DWRanging": "int16 anchor_id, int16 tag_id, int32 range, int32 rawrange, int32 seq, int32 max_noise, "
    "int32 std_noise, int32 first_path_amp1, int32 first_path_amp2, int32 first_path_amp3, "
    "int32 max_growth_cir, int32 rx_pream_count, int32 first_path, float64 channel, int32 prf, "
    "float64 datarate, int32 preamble_length, int32 pac_size",
    "PozyxRanging": "int32 origin_id, int16 origin_type, int32 destination_id, int16 destination_type, "
    "int32 range, int32 ts, int32 seq, float64 rx_power, float64 channel, float64 datarate, int32 prf, "
    "int32 preamble_length, float64 tx_gain, float64 angle",
    "UWBMeas": "Anchor[] measurements",
    "dwm1001_ros_interfaces/msg/Anchor": "string id, geometry_msgs/Point location, float64 dist",
    "RangeWithCovarianceArrayStamped": f"{_HEADER}, RangeWithCovarianceIdentified[] ranges",
    "RangeWithCovarianceIdentified": "uint64 id, sensor_msgs/Range range, float64 variance, float64 power_a, "
    "float64 power_b",
    "Tdoa": f"{_HEADER}, int32 id_a, int32 id_b, float32 data",
    "SensorUwb": "uint64 timestamp, uint32 sessionid, uint32 time_offset, uint32 counter, uint16 mac, "
    "uint16 mac_dest, uint16 status, uint8 nlos, float32 distance, float32 aoa_azimuth_dev, "
    "float32 aoa_elevation_dev, float32 aoa_azimuth_resp, float32 aoa_elevation_resp, uint8 aoa_azimuth_fom, "
    "uint8 aoa_elevation_fom, uint8 aoa_dest_azimuth_fom, uint8 aoa_dest_elevation_fom, uint8 orientation, "
    "float32 offset_x, float32 offset_y, float32 offset_z",
}
"""The fields of the drivers' messages in wire order, by name alone, since ports rename the package.

Drivers for ROS 1 alone need none, as its bags always carry definitions.
"""

PORTS = DRIVERS | {
    **{name: f"{_HEADER}, {text}" for name, text in DRIVERS.items() if "local_time" in text},
    "IotFrame0": "uint32 uid, IotFrame0Node[] nodes",
    "IotFrame0Node": f"uint32 uid, uint8 cnt, {_ANGLES}",
}
"""Likewise, as some ports of nlink_parser to ROS 2 have them."""
