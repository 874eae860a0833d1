"""What the odometry shows of itself: a wheeled robot drives along its heading, and mostly forwards.

Ranges to a tag at the robot's centre see neither a wrong yaw beside a right path, nor a path that is driven
backwards, so these need no fit.
"""

import math

import numpy as np

from moment_localizer.base.geometry import wrap_angle
from moment_localizer.base.records import Notice
from moment_localizer.localizer.mistakes.kinds import BACKWARDS, ONLY_BACKWARDS, WRONG_YAW
from moment_localizer.localizer.mistakes.stretch import Stretch
from moment_localizer.localizer.mistakes.suspects import STATED
from moment_localizer.localizer.mistakes.trial import SetupTrial

_ALONG = 0.97  # The mean cosine of twice the angle from heading to course, at 0.12 rad.
_ACROSS = 0.3  # m of travel, weighted by one less that cosine. One corner under a wrong yaw gives more.
_BETTER = 10.0  # Times less of that, by which one reading of the yaw beats another.
_STRAIGHT = 0.85  # That cosine about the mean course, at 0.3 rad.
_MOST_DOUBTS = 15  # Stretches. A robot that is not explained by then just drives that way.
_LEAST_TRAVEL = 2.0  # m that show a course.
_LONG_REVERSE = 10.0  # m. A manoeuvre is shorter, and goes round no corner.
_SOUND = 1.2  # nats a reading, or misses of 0.3 m. A path that fits worse is not the robot's.
_MOSTLY = 0.9  # Of the travel.
_ABOUT_FACE = 2.5  # rad between two headings.
_IN_DEGREES = "the odometry's yaw seems to be in degrees, as its x and y go that way: convert it to radians"
_CLOCKWISE = "the odometry's yaw seems to count clockwise, against its own x and y: change its sign"
_AGAINST_START = (
    "the odometry seems to run backwards, as the robot drives the way that the initial pose faces while it "
    "counts back: change the sign of its speed, unless the initial heading is wrong by half a turn"
)
_NEVER_AHEAD = (
    "by its odometry the robot drives almost only backwards: if it does drive forwards, the heading is wrong "
    "by half a turn, so change the sign of the odometry's speed"
)


class Course:
    """Reads the odometry of each stretch.

    Attributes:
        wrong_yaw: The notice on a yaw that does not go with the path, while it stands.
        backwards: Likewise on odometry that runs backwards.
        yaw_offset: A given heading less the odometry's, until a drive has checked it.
    """

    def __init__(self) -> None:
        self.wrong_yaw: Notice | None = None
        self.backwards: Notice | None = None
        self.yaw_offset: float | None = None
        self.until = -math.inf
        self._ahead = self._travel = 0.0
        self._doubts, self._is_odd = 0, False

    @property
    def wants_more(self) -> bool:
        """The robot has been seen to drive otherwise than forwards, and it is too early to say why."""
        return self._is_odd and self._doubts < _MOST_DOUBTS and not (self.wrong_yaw or self.backwards)

    def check_yaw(self, stretch: Stretch) -> None:
        """Only a path that bends tells the readings of the yaw apart. Driving sideways fits none of them."""
        steps = np.diff(stretch.places)
        lengths = np.abs(steps)
        if (travel := lengths.sum()) < _LEAST_TRAVEL:
            return
        courses = (
            steps * steps / (travel * np.maximum(lengths, np.finfo(float).tiny))
        )  # Reversing is the same.

        def along(yaws: np.ndarray) -> complex:
            return complex(courses @ np.exp(-2j * yaws[1:]))

        unwrapped = np.append(0.0, stretch.turns.cumsum())  # A quaternion wraps the degrees at pi.
        in_degrees = max(along(np.radians(stretch.yaws)).real, abs(along(np.radians(unwrapped))))
        other, text = max((in_degrees, _IN_DEGREES), (along(-stretch.yaws).real, _CLOCKWISE))
        across, other_across = (travel * (1.0 - cosine) for cosine in (along(stretch.yaws).real, other))
        self._is_odd = bool(across > _ACROSS or stretch.moves.real.sum() < 0.0)
        self._doubts += self._is_odd
        if abs(courses.sum()) > _STRAIGHT:
            return
        if other > _ALONG and across > max(_ACROSS, _BETTER * other_across):
            self.wrong_yaw = Notice(WRONG_YAW, text)
        elif other_across > max(_ACROSS, _BETTER * across):
            self.wrong_yaw = None

    def check_direction(self, trial: SetupTrial) -> None:
        """Take a trial that found nothing else."""
        stretch = trial.stretch
        moves, self.until = stretch.moves[stretch.times[1:] > self.until], stretch.times[-1]
        self._ahead += float(moves.real.sum())
        self._travel += float(np.abs(moves).sum())
        if self._travel < _LEAST_TRAVEL:
            return
        offset, self.yaw_offset = self.yaw_offset, None
        if self._ahead > 0.0:
            self.backwards = None
        elif self._ahead < -_MOSTLY * self._travel and not self.backwards:
            if (
                offset is not None
                and abs(wrap_angle(stretch.yaws[-1] + offset - trial.stated.yaw)) > _ABOUT_FACE
            ):
                self.backwards = Notice(BACKWARDS, _AGAINST_START)
            elif (
                self._travel > _LONG_REVERSE and trial.is_bent(STATED) and trial.misfit(trial.stated) < _SOUND
            ):
                self.backwards = Notice(ONLY_BACKWARDS, _NEVER_AHEAD)
