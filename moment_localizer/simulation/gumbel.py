"""The localisation task of Wu and Lindquist (arXiv:2211.13374).

A robot starts at (-6, -6) and moves by (1, 1) plus N(0, 0.1^2 I) each second. It measures its distance to
four landmarks that lie nearly in a line, with skewed noise of density ``4 exp(-4 v - exp(-4 v))``.
"""

from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Landmarks, Odometry
from moment_localizer.base.settings import Settings
from moment_localizer.logs.log import Log
from moment_localizer.simulation.drive import Step, collect
from moment_localizer.simulation.sensor import GUMBEL_STDDEV, RangeSensor, SensorSettings

LANDMARKS: Landmarks = {
    "L1": (-1.0, 2.0, 0.0),
    "L2": (5.0, 10.0, 0.0),
    "L3": (12.0, 14.0, 0.0),
    "L4": (18.0, 21.0, 0.0),
}
START = (-6.0, -6.0, 0.0)
STEPS = 20
MOTION_STDDEV = 0.1

SETTINGS = Settings(
    state="position",
    point_estimate="mean",
    set_initial_pose=True,
    initial_pose_x=START[0],
    initial_pose_y=START[1],
    initial_pose_yaw=START[2],
    initial_position_stddev=2.0,
    recovery=False,
    check_setup=False,
    position_noise_per_metre=0.0,
    position_noise_per_second=MOTION_STDDEV,
    yaw_noise_per_metre=0.0,
    yaw_noise_per_radian=0.0,
    yaw_noise_per_second=0.0,
    range_noise="gumbel",
    range_stddev=round(GUMBEL_STDDEV, 9),
    learn_range_stddev=False,
    range_fault_weight=0.0,
    calibrate=False,
    landmark_bias_stddev=0.0,
    wandering_bias_ratio=0.0,
)
"""The task's own model. ``config/gumbel_task.yaml`` holds the same values for the nodes and the command."""


def changed_settings() -> dict[str, Any]:
    """Those of `SETTINGS` that differ from the defaults, by outside name."""
    defaults = Settings().as_dict()
    return {name: value for name, value in SETTINGS.as_dict().items() if value != defaults[name]}


def gumbel_task(
    seed: int = 0, anchors: int = len(LANDMARKS), steps: int = STEPS, measure_at_start: bool = False
) -> Log:
    """One run of the task. Odometry is the commanded motion, ``t, x, y, yaw = k, k, k, 0``.

    Args:
        anchors: Use the first so many landmarks. The path and their readings do not depend on it.
        steps: Rounds of readings, at t = 1, 2, ..., each after a move.
        measure_at_start: Take them at t = 0, 1, ... instead, the first before any move.
    """
    if not 1 <= anchors <= len(LANDMARKS):
        raise InputError(f"the Gumbel task cannot have {anchors} anchors: give 1 to {len(LANDMARKS)}")
    if steps < 1:
        raise InputError("the Gumbel task takes one step a second: give it a duration of at least 1")
    landmarks = dict(list(LANDMARKS.items())[:anchors])
    rng = np.random.default_rng(seed)
    sensor = RangeSensor(LANDMARKS, SensorSettings(reach=1e9), rng)
    x, y, yaw = START
    run = []
    for k in range(steps + (not measure_at_start)):
        t = float(k)
        if k:
            x, y = rng.normal((x + 1.0, y + 1.0), MOTION_STDDEV).tolist()
        ranges = sensor.measure(t, (x, y, yaw))[:anchors] if k or measure_at_start else []
        run.append(Step(ranges, Odometry(t, t, t, 0.0), (x, y, yaw)))
    return collect("gumbel_task", landmarks, run)
