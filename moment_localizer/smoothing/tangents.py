"""The filter's models of the readings, linearised at each one."""

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.models.measurements.dispatch import linearise
from moment_localizer.models.measurements.reading import CONSTANT, PLACE_X, PLACE_Y, SLOT_SIZE
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.state import POSE
from moment_localizer.smoothing.constants import Constants
from moment_localizer.smoothing.drive import Journey
from moment_localizer.smoothing.elimination import Rows

_SMALL = 1e-3  # Of a shift, for a derivative.
_NUDGE = 1e-4  # m or m^2, for the slope by a landmark's height.
_UNSHIFTED = np.zeros((0, 0))


class Tangents:
    """Each reading gets a state of its own, with a slot for its landmark and one for a reference.

    Args:
        of_key: (n, D) which unknown each entry of the state before the slots is at each key; -1 for none.
    """

    def __init__(self, drive: Journey, constants: Constants, of_key: np.ndarray) -> None:
        self._drive, self._constants, layout = drive, constants, constants.layout
        self._readings = readings = drive.readings.copy()
        readings["calibration"], readings["biases"] = np.array(layout.first)[readings["kind"]], layout.biases
        readings["growth"] = readings["shows_pattern"] = 1
        readings["other_biases"] = readings["has_reference"] * (layout.biases + SLOT_SIZE)
        readings["has_height"], sides = layout.has_height, 1 + readings["has_reference"].any()
        entries = [np.flatnonzero(of_key[0] >= 0)]
        columns = [of_key[:, entries[0]][drive.key]]
        self._landmarks = np.where(drive.landmarks < len(constants.of_place), drive.landmarks, -1).T[:sides]
        of_place, of_bias = (
            np.pad(each, ((0, 1), (0, 0)), constant_values=-1)
            for each in (constants.of_place, constants.of_bias)
        )
        for side, own in enumerate(self._landmarks):
            entries.append(layout.biases + side * SLOT_SIZE + np.array([PLACE_X, PLACE_Y, CONSTANT]))
            columns += [of_place[own, :2], of_bias[own, readings["kind"]]]
        self._entries, self._size = np.concatenate(entries), layout.biases + 2 * SLOT_SIZE
        self._seeks_heights = constants.variances[constants.of_place[:, 2]].any()
        columns += [of_place[own, 2] for own in self._landmarks if self._seeks_heights]
        self._columns = np.column_stack(columns).astype(np.int32)

    def rows(self, values: np.ndarray) -> tuple[Rows, np.ndarray]:
        """Without weights or passing biases; and the metres that each one's unit stands for."""
        rises = self._constants.values[self._constants.of_place[:, 2]]
        nudged = []
        for side in range(len(self._landmarks) * self._seeks_heights):
            nudged.append(self._at(values, rises + _NUDGE * (np.arange(2) == side)[:, None])[0][0])
        (residuals, metres), slopes = self._at(values, np.array([rises, rises]))
        for side, other in enumerate(nudged):
            slopes[:, len(self._entries) + side] = (residuals - other) / _NUDGE
        return Rows(self._columns, slopes, residuals, np.ones(len(residuals)), self._drive.key), metres

    def _at(self, values: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heights = np.where(self._constants.stated.is_above, np.sqrt(np.abs(rises)), rises)
        for name, own, risen in zip(("height", "other_height"), self._landmarks, heights, strict=False):
            self._readings[name] = self._drive.readings[name] + np.append(risen, 0.0)[own]
        return _linearise(self._readings, values, self._columns, self._entries, self._size, _UNSHIFTED)

    def bends(self, values: np.ndarray, rows: Rows) -> np.ndarray:
        """(m,) the second derivative of each of the latest ``rows`` by the height."""
        shifts, z = np.zeros((len(rows.keys), POSE + 1)), self._entries.tolist().index(Z)
        shifts[:, POSE] = _SMALL
        slopes = _linearise(self._readings, values, self._columns, self._entries, self._size, shifts)[1]
        return (slopes[:, z] - rows.slopes[:, z]) / _SMALL

    def drag(self, values: np.ndarray, rows: Rows, with_pose: np.ndarray) -> np.ndarray:
        """(C,) what the poses' uncertainty adds to the readings' pull on each constant.

        A slope by a constant depends on the pose, and so does the residual, so the mean of their product is
        not the product of their means. The difference is small each time, but has one sign: left out, it
        shrinks the path and stretches the range scale, by 10% in a small room.

        Args:
            with_pose: (m, P) the covariance of each of the latest ``rows`` with x, y, yaw and any z.
        """
        shifts, width = _SMALL * rows.weights[:, None] * with_pose, len(self._entries)
        slopes = _linearise(self._readings, values, self._columns, self._entries, self._size, shifts)[1]
        changes, columns = (rows.slopes[:, :width] - slopes[:, :width]) / _SMALL, self._columns[:, :width]
        count = len(self._constants.values)
        is_constant = (columns >= 0) & (columns < count)
        return np.bincount(columns[is_constant], changes[is_constant], count)


@jit
def _linearise(
    readings: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    size: int,
    shifts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A state's ``entries`` are the ``values`` at a reading's ``columns``, and its pose is then shifted."""
    mean, gradient = np.zeros(size), np.zeros(size)
    found, slopes = np.empty((2, len(readings))), np.zeros(columns.shape)
    for r in range(len(readings)):
        for w, entry in enumerate(entries):
            mean[entry] = values[columns[r, w]] if columns[r, w] >= 0 else 0.0
        for n in range(shifts.shape[1]):
            mean[n if n < POSE else Z] += shifts[r, n]
        gradient.fill(0.0)
        found[0, r], found[1, r] = linearise(mean, readings[r], gradient)
        for w, entry in enumerate(entries):
            slopes[r, w] = gradient[entry]
    return found, slopes
