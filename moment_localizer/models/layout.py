"""Where each entry of the state is, and the rest of the model that the settings describe.

    pose | the motion's calibration | delay | velocity | height | sensors' calibration | yaw sums | slots

A slot holds the biases of one *channel* (one kind of reading of one landmark) and that landmark's error.
Only recently heard channels have a slot, so that a site with 500 landmarks costs what one with 20 does.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.dispatch import BEARING, FIX, KINDS, RANGE
from moment_localizer.models.measurements.reading import CONSTANT, PLACE_X, PLACE_Y, SLOT_SIZE
from moment_localizer.models.motions import odometry
from moment_localizer.models.motions.increment import VZ, Z
from moment_localizer.models.motions.yaw_noise import YAW_SUMS
from moment_localizer.models.noise import NOISE, parts_of
from moment_localizer.models.state import POSE

_FIX_SLOTS = 6  # Three axes of two systems.
_HELD = 0.8  # With 0 a tag far outside its landmarks drifts off; with 0.95 a poor survey is never learned.


class Model(NamedTuple):
    """The model, as kernels take it.

    Attributes:
        noises: (K,) the `NOISE` of each kind of reading, and ``parts`` (K, P) the normal `PART`s of its law.
        fault_probability: The least probability that a reading is a fault.
        wander_ratio: The deviation of a wandering bias over ``s``; ``wander_time`` is its time constant, s.
        local_distance: m over which a local error fades.
        can_spin: The wheels may count a way that the robot does not go.
        yaw_sums: The first entry of the state after the calibration.
        most_hypotheses: No split may make more.
        kinematic: The entries before this one tell where the robot is and goes.
        floor: With ``ceiling``, the bounds of the height.
        held: (D,) the share of each update that the sensors' constants forgo in free motion. With no ruler
            they are barely observed, and the jitter of the tangents would pass for news of them.
        splits_for_skew: Hypotheses are kept narrow enough for the steep side of a skewed noise.
    """

    noises: np.ndarray
    parts: np.ndarray
    fault_probability: float
    wander_ratio: float
    wander_time: float
    local_distance: float
    can_spin: bool
    yaw_sums: int
    most_hypotheses: int
    kinematic: int
    floor: float
    ceiling: float
    held: np.ndarray
    splits_for_skew: bool = True


class Layout:
    """The state of a robot with these settings, on a site with so many landmarks.

    Attributes:
        kinds: Those of `KINDS` that are fused: ranges, bearings if they are used, and the ``others``.
        calibration: The entry of each calibrated quantity, by the name of the setting that gives its prior.
        first: By kind, the first entry of its calibration; ``pattern`` has those of the errors by bearing.
        biases: The first entry of the first of the ``slots``. ``size`` counts all entries.
        place_variance: The least that the prior of a landmark's x and y has.
    """

    def __init__(self, settings: Settings, landmarks: int, others: frozenset[int] = frozenset()) -> None:
        self.kinds = [KINDS[tag] for tag in sorted({RANGE, *[BEARING] * settings.use_bearings, *others})]
        self.has_height, self.has_fixes = settings.estimate_height, FIX in others
        self.calibration = {name: e for e, name in enumerate([*odometry.CALIBRATION, "range_delay"], POSE)}
        self.first: list[int] = []
        self.pattern: list[int] = []
        entry = kinematic = VZ + 1 if self.has_height else Z
        for kind in KINDS:
            self.first.append(entry)
            if kind in self.kinds:
                self.calibration.update((name, entry + place) for place, name in enumerate(kind.calibration))
                entry += len(kind.calibration) + kind.harmonics
                self.pattern += range(entry - kind.harmonics, entry)
        self.slots = (len(self.kinds) - self.has_fixes) * min(landmarks, settings.remembered_landmarks)
        self.slots += _FIX_SLOTS * self.has_fixes
        self.biases = entry + YAW_SUMS
        self.place_variance = settings.landmark_place_stddev**2 * settings.calibrate
        self.size = self.biases + SLOT_SIZE * self.slots
        noises = [kind.noise(settings) for kind in KINDS]
        self.model = Model(
            np.array([noise[1:] for noise in noises], NOISE),
            parts_of([noise.law for noise in noises], settings),
            settings.range_fault_weight,
            settings.wandering_bias_ratio,
            settings.wandering_bias_time,
            settings.local_error_distance,
            settings.wheel_spin and settings.range_fault_weight > 0.0,
            entry,
            settings.max_hypotheses,
            kinematic,
            settings.min_height,
            settings.max_height,
            self._held(kinematic, entry),
        )

    def _held(self, begin: int, end: int) -> np.ndarray:
        held = np.zeros(self.size)
        held[begin:end] = _HELD
        held[self.biases :].reshape(-1, SLOT_SIZE)[:, [CONSTANT, PLACE_X, PLACE_Y]] = _HELD
        return held
