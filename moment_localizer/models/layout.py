"""Where each entry of the state is, and the rest of the model that the settings describe.

    pose | the motion's calibration | each sensor's calibration | two sums of yaw noise | slots

A slot holds the constant and the wandering bias of one *channel*: one kind of reading of one landmark. Only
recently heard channels have a slot, so that a site with 500 landmarks costs what one with 20 does.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.dispatch import KINDS
from moment_localizer.models.measurements.reading import SLOT_SIZE
from moment_localizer.models.motions import odometry
from moment_localizer.models.motions.yaw_noise import YAW_SUMS
from moment_localizer.models.noise import NOISE, parts_of
from moment_localizer.models.state import POSE


class Model(NamedTuple):
    """The model, as kernels take it.

    Attributes:
        noises: (K,) the `NOISE` of each kind of reading, and ``parts`` (K, P) the normal `PART`s of its law.
        fault_probability: The least probability that a reading is a fault.
        wander_ratio: The deviation of a wandering bias over ``s``; ``wander_time`` is its time constant, s.
        yaw_sums: The first entry of the state after the calibration.
        most_hypotheses: No split may make more.
    """

    noises: np.ndarray
    parts: np.ndarray
    fault_probability: float
    wander_ratio: float
    wander_time: float
    yaw_sums: int
    most_hypotheses: int


class Layout:
    """The state of a robot with these settings, on a site with so many landmarks.

    Attributes:
        kinds: Those of `KINDS` that are fused.
        calibration: The entry of each calibrated quantity, by the name of the setting that gives its prior.
        first: By kind, the first entry of its calibration.
        biases: The first entry of the first of the ``slots``. ``size`` counts all entries.
    """

    def __init__(self, settings: Settings, landmarks: int) -> None:
        self.kinds = [kind for kind in KINDS if kind.is_used(settings)]
        names = [*odometry.CALIBRATION, *(name for kind in self.kinds for name in kind.calibration)]
        self.calibration = {name: entry for entry, name in enumerate(names, POSE)}
        self.first = [POSE + len(odometry.CALIBRATION)]
        for kind in KINDS:
            self.first.append(self.first[-1] + len(kind.calibration) * (kind in self.kinds))
        self.slots = len(self.kinds) * min(landmarks, settings.remembered_landmarks)
        self.biases = POSE + len(names) + YAW_SUMS
        self.size = self.biases + SLOT_SIZE * self.slots
        noises = [kind.noise(settings) for kind in KINDS]
        self.model = Model(
            np.array([noise[1:] for noise in noises], NOISE),
            parts_of([noise.law for noise in noises], settings),
            settings.range_fault_weight,
            settings.wandering_bias_ratio,
            settings.wandering_bias_time,
            POSE + len(names),
            settings.max_hypotheses,
        )
