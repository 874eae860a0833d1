"""The Gazebo world of a mission, and the topics through which it speaks."""

import math
import re
import string
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moment_localizer.simulation.missions import Mission

STEP = 0.01
"""Seconds of one physics step."""

_BORDER = 20.0  # m of floor around the landmarks and the route
_BEFORE_VERSION_7 = {
    "gz::sim": "ignition::gazebo",
    "gz-sim": "ignition-gazebo",
    "gz.msgs": "ignition.msgs",
    "gz-gui": "ignition-gui",
}


class BridgedTopic(NamedTuple):
    """A topic that has the same name in ROS and in Gazebo."""

    name: str
    ros_type: str
    gz_type: str
    to_gazebo: bool = False

    @property
    def bridge_argument(self) -> str:
        """What tells ros_gz's ``parameter_bridge`` to pass it on, one way only."""
        return f"{self.name}@{self.ros_type}{']' if self.to_gazebo else '['}{self.gz_type}"


TOPICS = (
    BridgedTopic("/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock"),
    BridgedTopic("/odom", "nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
    BridgedTopic("/ground_truth", "nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
    BridgedTopic("/tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V"),
    BridgedTopic("/cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", to_gazebo=True),
    BridgedTopic("/carry", "std_msgs/msg/Empty", "gz.msgs.Empty", to_gazebo=True),
)

# The odometry assumes a radius of 0.1 m and no slip. The tyres give way in proportion to the force on them.
_WHEEL = """\
      <link name="{side}_wheel">
        <pose>0 {y} 0.1 -1.5707963268 0 0</pose>
        <inertial>
          <mass>0.5</mass>
          <inertia><ixx>0.0014</ixx><iyy>0.0014</iyy><izz>0.0025</izz></inertia>
        </inertial>
        <visual name="tyre">
          <geometry><cylinder><radius>0.1</radius><length>0.05</length></cylinder></geometry>
          <material><ambient>0.1 0.1 0.1 1</ambient><diffuse>0.1 0.1 0.1 1</diffuse></material>
        </visual>
        <collision name="tyre">
          <geometry><sphere><radius>0.1</radius></sphere></geometry>
          <surface>
            <friction><ode><mu>0.8</mu><mu2>0.8</mu2><slip1>0.004</slip1><slip2>0.004</slip2></ode></friction>
          </surface>
        </collision>
      </link>
      <joint name="{side}_axle" type="revolute">
        <parent>base_footprint</parent>
        <child>{side}_wheel</child>
        <axis><xyz>0 0 1</xyz></axis>
      </joint>"""

# A landmark has no collision shape, so any route is free.
_LANDMARK = """\
    <model name="{name}">
      <static>true</static>
      <pose>{x} {y} {z} 0 0 0</pose>
      <link name="landmark">
        <visual name="beacon">
          <geometry><sphere><radius>0.3</radius></sphere></geometry>
          <material><ambient>0.9 0.4 0 1</ambient><diffuse>0.9 0.4 0 1</diffuse></material>
        </visual>
      </link>
    </model>"""


def world_sdf(mission: Mission, real_time_factor: float = 1.0, version: int = 10) -> str:
    """The text of the world file, for the given major version of Gazebo."""
    places = np.array(
        [point[:2] for point in (*mission.landmarks.values(), mission.start, *mission.waypoints)]
    )
    size = np.ptp(places, axis=0)
    centre, span = (places.min(axis=0) + 0.5 * size).tolist(), float(size.max())
    landmarks = (
        _LANDMARK.format(name=f"landmark_{k}_{re.sub(r'[^A-Za-z0-9]', '_', name)}", x=x, y=y, z=z)
        for k, (name, (x, y, z)) in enumerate(mission.landmarks.items(), 1)
    )
    x, y, yaw = mission.carried_to
    qz, qw = math.sin(yaw / 2.0), math.cos(yaw / 2.0)
    flies = mission.route.flies
    wheels = "\n".join(_WHEEL.format(side=side, y=y) for side, y in (("left", 0.25), ("right", -0.25)))
    body = _template("drone" if flies else "robot").substitute(rate=mission.odometry_rate, wheels=wheels)
    text = _template("world").substitute(
        body=body.rstrip(),
        gravity=0.0 if flies else -9.8,
        dimensions=3 if flies else 2,
        step=STEP,
        rate=mission.odometry_rate,
        real_time_factor=real_time_factor,
        centre="{} {}".format(*centre),
        camera=f"{centre[0]} {centre[1] - 0.6 * span} {span}",
        size="{} {}".format(*(size + 2.0 * _BORDER).tolist()),
        start="{} {} 0 0 0 {}".format(*mission.start),
        carried_to=f"position {{x: {x}, y: {y}}}, orientation {{z: {qz}, w: {qw}}}",
        landmarks="\n".join(landmarks),
    )
    for name, old_name in _BEFORE_VERSION_7.items() if version < 7 else ():
        text = text.replace(name, old_name)
    return text


def _template(name: str) -> string.Template:
    return string.Template(Path(__file__).with_name(f"{name}.sdf").read_text(encoding="utf-8"))
