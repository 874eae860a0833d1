"""ROS 1 and ROS 2 bags, read and written without ROS."""

BAG_FORMATS = ("mcap", "sqlite3", "ros1")

ROSBAGS = "rosbags>=0.10.10,<0.12"
"""The releases of the library that are known to work."""
