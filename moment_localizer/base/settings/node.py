"""The settings of the node and of the message sources that it shares with bag replay."""

from dataclasses import dataclass

from moment_localizer.base.settings.declaration import setting
from moment_localizer.base.settings.drivers import DriverSettings


@dataclass(frozen=True)
class RosSettings:
    """The node."""

    landmarks_file: str = setting("", "The landmark file. A change counts once reloaded.", live=True)
    autostart: bool = setting(True, "Configure and activate at start. Turn it off under a lifecycle manager.")
    global_frame_id: str = setting("map", "The frame of the landmarks and of the pose.")
    odom_frame_id: str = setting("odom", "The frame of the odometry.")
    base_frame_id: str = setting("base_footprint", "The frame of the robot.")
    odometry_source: str = setting(
        "auto",
        "Read `odom` or TF. `auto` takes TF once that is heard.",
        choices=("auto", "topic", "tf"),
    )
    tf_broadcast: bool = setting(True, "Send the transform from the global frame.", live=True)
    tf_when_ambiguous: bool = setting(
        True,
        "Send it while `ambiguous` too, so that Nav2 can make the move that shows the heading.",
        live=True,
    )
    tf_max_error_radius: float = setting(
        0.0,
        "Stop the transform, and so Nav2, above this radius or while `lost`, m. 0: never.",
        low=0.0,
        live=True,
    )
    transform_tolerance: float = setting(
        1.0, "How far ahead the transform is dated, s.", low=0.0, high=60.0, live=True
    )
    max_pose_rate: float = setting(
        50.0, "Most poses a second without odometry.", low=0.1, high=1e6, live=True
    )
    max_delay: float = setting(
        0.5,
        "The oldest input is shed to keep the delay under this, s.",
        low=0.01,
        high=3600.0,
        live=True,
    )
    state_file: str = setting("", "Keeps pose and calibration across restarts; empty: nowhere.")
    save_pose_rate: float = setting(
        0.5, "How often `state_file` is written, Hz; 0 or less: only on leaving.", high=100.0, live=True
    )
    always_reset_initial_pose: bool = setting(False, "Never resume at the last pose.")
    fusion_rate: float = setting(
        1.0, "Most poses a second on `fusion_pose`.", low=0.001, high=1000.0, live=True
    )
    fusion_correlation_time: float = setting(
        10.0,
        "How long an error of the pose lasts, s.",
        low=0.0,
        high=3600.0,
        live=True,
    )
    assist: bool = setting(
        False,
        "Leave the transform to another localiser, and send it `initialpose` when needed.",
    )
    assist_margin: float = setting(
        1.0, "How far outside the error radius the other's position may lie, m.", low=0.0, live=True
    )
    assist_yaw_margin: float = setting(
        0.5, "Likewise for its heading, beyond three deviations, rad.", low=0.0, live=True
    )
    assist_patience: float = setting(
        5.0, "How long the other must be off before it gets a pose again, s.", low=0.1, live=True
    )


@dataclass(frozen=True)
class NodeSettings(DriverSettings, RosSettings):
    """The node and its range messages."""
