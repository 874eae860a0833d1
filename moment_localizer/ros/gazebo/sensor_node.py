"""A range sensor for any simulator that publishes the true pose."""

import math
import sys
from dataclasses import dataclass

import numpy as np
from moment_localizer_msgs.msg import Range, RangeArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from moment_localizer.base.errors import SettingError
from moment_localizer.base.geometry import compose
from moment_localizer.base.settings.declaration import setting
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros.gazebo.helper_node import DEPTH, declare, spin
from moment_localizer.simulation.sensor import RangeSensor, SensorSettings


@dataclass(frozen=True)
class _SensorSetup:
    landmarks_file: str = setting("", "The landmark file: CSV with the columns `id,x,y,z`.")
    seed: int = setting(0, "Seed of the noise.", low=0)
    frame_id: str = setting("tag", "The frame of the messages.")


class RangeSensorNode(Node):
    """Measures from ``ground_truth``, at its stamps, and publishes ``ranges``: empty if nothing is heard."""

    def __init__(self) -> None:
        super().__init__("range_sensor")
        setup = declare(self, _SensorSetup)
        if not setup.landmarks_file:
            raise SettingError("there is no map: set the parameter 'landmarks_file'")
        self._frame = setup.frame_id
        self._sensor = RangeSensor(
            read_landmarks(setup.landmarks_file),
            declare(self, SensorSettings),
            np.random.default_rng(setup.seed),
        )
        self._publisher = self.create_publisher(RangeArray, "ranges", DEPTH)
        self.create_subscription(Odometry, "ground_truth", self._on_truth, DEPTH)

    def _on_truth(self, message: Odometry) -> None:
        t, x, y, yaw = stamped_pose(message)
        z = message.pose.pose.position.z
        if math.isfinite(x + y + z + yaw) and self._sensor.due(t):
            ahead, left, up = self._sensor.settings.tag_offset
            tag = compose((x, y, yaw), (ahead, left, 0.0))
            readings = self._sensor.measure_from(t, (tag[0], tag[1], z + up), None)
            self._publisher.publish(
                RangeArray(
                    header=Header(stamp=message.header.stamp, frame_id=self._frame),
                    ranges=[Range(landmark=reading.landmark, range=reading.range) for reading in readings],
                )
            )


def main() -> int:
    return spin(RangeSensorNode)


if __name__ == "__main__":
    sys.exit(main())
