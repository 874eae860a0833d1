"""Lay a stretch of the odometry's path among the landmarks so that it fits the ranges best.

A range reads ``(1 + scale) |landmark - tag| + offset``, as in the filter. The path keeps its shape but for
the odometry's calibration, and the ranges may lag it. A reading is clear (normal, with a learned deviation),
blocked (the same, but far wider on the long side) or a fault (Cauchy). Costs are negative log densities, in
nats. The search starts from the crossings of rings, and goes on by reweighted Gauss-Newton steps.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner, jit

_FIELDS = "t ahead left yaw speed_ahead speed_left arm_x arm_y x y height value weight"
SIGHTING = np.dtype([(name, float) for name in _FIELDS.split()])
"""A range, the share of an independent reading that it counts for, and the odometry at its time.

``ahead`` and ``left`` are the step from the row before, in the frame of the heading halfway. ``x`` and ``y``
are the landmark's, and ``height`` is its height above the tag.
"""

X, Y, YAW, DISTANCE, TURN, DRIFT, LAG, SCALE, OFFSET, RISE = range(10)
"""The unknowns: the first pose, the logs of factors on distances and turns, the gyro's drift, the ranges'
lag, scale and offset, and a squared height in m^2 that is added to each landmark's."""

UNKNOWNS = RISE + 1
_MISS, _IS_CLEAR, _COLUMNS = range(UNKNOWNS, UNKNOWNS + 3)  # Of a row of the table, after its slopes.

_LEAST_NOISE = 0.1  # m. A tape measure and antenna delays leave this much, however good the radio.
_CLEAR, _BLOCKED, _FAULT = 0.72, 0.25, 0.03  # Shares of the readings in a cluttered building.
_WALL = 1.2  # m. The deviation of what a blocked path adds.
_ECHO = 5.0  # m. The scale of a fault, as in the filter.
_ROOT_TAU = math.sqrt(math.tau)
_NEAR = 1e-4  # m^2, so that a tag on top of a landmark has a gradient.
_HEADINGS, _PAIRS = 12, 6  # Starts: headings half a radian apart, and pairs of rings to cross for each.
_REFINED, _RUNNER_UP = 3, 1.5  # So many headings are refined, if they miss by under this times the best.
_SCORED = 24  # Rows that rank the starts.
_STEPS, _SETTLED = 25, 0.05  # Most steps, and the change of cost in nats that ends them.
_COOLING = 0.5  # The noise shrinks by at most this factor a step, so that far readings can still pull.
_LONGEST_STEP = 0.5  # rad, or log of a factor. The tangent holds no further.
_DAMPING = 1e-3  # 1 / m^2 or 1 / rad^2, for what the ranges leave open, such as a parked robot's heading.

LEAST_COST = -math.log((_CLEAR / _LEAST_NOISE + 2.0 * _BLOCKED / (2.0 * _LEAST_NOISE + _WALL)) / _ROOT_TAU)
"""That of a reading that fits exactly."""


class Fit(NamedTuple):
    """The best placing of a path.

    Attributes:
        cost: That of the readings and the priors; infinite if the search was given up.
        start_miss: By how much a range typically missed at the best start, m.
        misses: Each row's residual, m. ``slopes`` has its prediction's gradient by the ``unknowns``, and
            ``clear`` the probability that its path was clear.
    """

    cost: float
    start_miss: float
    unknowns: np.ndarray
    misses: np.ndarray
    slopes: np.ndarray
    clear: np.ndarray


def fit(rows: np.ndarray, stddevs: np.ndarray, hopeless: float = math.inf, is_thorough: bool = False) -> Fit:
    """Fit rows of `SIGHTING`, unless every start misses by more than ``hopeless`` m.

    The unknowns have normal priors about 0, with these deviations. A thorough fit refines every heading.
    """
    cost, miss, unknowns, table = _search(rows, 1.0 / np.square(stddevs), float(hopeless), is_thorough)
    return Fit(cost, miss, unknowns, table[:, _MISS], table[:, :UNKNOWNS], table[:, _IS_CLEAR])


def compile_fit() -> None:
    """Compile or load the kernels now."""
    fit(np.zeros(1, SIGHTING), np.ones(UNKNOWNS))


@jit
def _search(
    rows: np.ndarray, priors: np.ndarray, hopeless: float, is_thorough: bool
) -> tuple[float, float, np.ndarray, np.ndarray]:
    starts, misses, least = np.zeros((_HEADINGS, UNKNOWNS)), np.zeros(_HEADINGS), math.inf
    for n in range(_HEADINGS):
        starts[n, YAW] = math.tau * n / _HEADINGS
        misses[n] = _cross_rings(rows, starts[n])
        least = min(least, misses[n])
    best = math.inf, least, starts[0], np.zeros((0, _COLUMNS))
    information, pull = np.zeros((UNKNOWNS, UNKNOWNS)), np.zeros(UNKNOWNS)
    for _ in range(_HEADINGS if is_thorough else _REFINED):
        first = 0
        for n in range(_HEADINGS):
            first = n if misses[n] < misses[first] else first
        if not (is_thorough or misses[first] < min(hopeless, _RUNNER_UP * least + _LEAST_NOISE)):
            break
        unknowns, noise, misses[first] = starts[first], misses[first] + _LEAST_NOISE, math.inf
        table, cost = np.zeros((len(rows), _COLUMNS)), math.inf
        for step in range(_STEPS):
            before = cost
            cost, spread = _linearise(rows, unknowns, noise, table, information, pull)
            for i in range(UNKNOWNS):
                cost += 0.5 * priors[i] * unknowns[i] ** 2
            if abs(before - cost) < _SETTLED or step == _STEPS - 1:
                break
            noise = max(spread, _COOLING * noise, _LEAST_NOISE)
            _step(unknowns, information, pull, priors)
        if cost < best[0]:
            best = cost, least, unknowns, table
    return best


@inner
def _cross_rings(rows: np.ndarray, start: np.ndarray) -> float:
    """Give a start the position that suits its heading best, and return the typical miss there in m."""
    count, heard, x, y, yaw = len(rows), 0, 0.0, 0.0, rows[0].yaw
    xs, ys, radii = np.zeros(count), np.zeros(count), np.zeros(count)  # Rings on which the start must lie.
    for n in range(count):
        row = rows[n]
        sin, cos = sincos(start[YAW] + 0.5 * (yaw + row.yaw))
        x, y, yaw = x + cos * row.ahead - sin * row.left, y + sin * row.ahead + cos * row.left, row.yaw
        if row.weight > 0.0:
            xs[heard] = row.x - x - cos * row.arm_x + sin * row.arm_y
            ys[heard] = row.y - y - sin * row.arm_x - cos * row.arm_y
            radii[heard] = math.sqrt(max(row.value**2 - row.height**2, 0.0))
            heard += 1
    least, scored = math.inf, min(heard, _SCORED)
    for pair in range(_PAIRS if heard else 0):
        a = b = pair * heard // _PAIRS
        gap = 0.0
        for n in range(a + 1, a + 2 + pair % 3):  # The furthest of the next few, for rings that cross well.
            apart = math.sqrt((xs[n % heard] - xs[a]) ** 2 + (ys[n % heard] - ys[a]) ** 2 + _NEAR)
            if apart > gap:
                b, gap = n % heard, apart
        along = 0.5 * (gap + (radii[a] ** 2 - radii[b] ** 2) / gap)
        along = min(max(along, -radii[a]), radii[a])
        cos, sin, across = (xs[b] - xs[a]) / gap, (ys[b] - ys[a]) / gap, math.sqrt(radii[a] ** 2 - along**2)
        for side in (across, -across):
            x, y, total = xs[a] + cos * along - sin * side, ys[a] + sin * along + cos * side, 0.0
            for k in range(scored):
                n = k * heard // scored
                total += math.sqrt(abs(math.sqrt((x - xs[n]) ** 2 + (y - ys[n]) ** 2) - radii[n]))
            if total < least:
                least, start[X], start[Y] = total, x, y
    return (least / max(scored, 1)) ** 2


@inner
def _linearise(
    rows: np.ndarray,
    unknowns: np.ndarray,
    noise: float,
    table: np.ndarray,
    information: np.ndarray,
    pull: np.ndarray,
) -> tuple[float, float]:
    """Fill in the table and the normal equations. Returns the cost, and the clear readings' deviation."""
    for i in range(UNKNOWNS):
        pull[i] = 0.0
        for j in range(UNKNOWNS):
            information[i, j] = 0.0
    stretch, turn, gain = math.exp(unknowns[DISTANCE]), math.exp(unknowns[TURN]), 1.0 + unknowns[SCALE]
    x = y = turn_x = turn_y = drift_x = drift_y = cost = squares = clear_count = 0.0
    yaw, t, echo = rows[0].yaw, rows[0].t, _ECHO + noise
    for n in range(len(rows)):
        row = rows[n]
        turned, elapsed, yaw, t = 0.5 * turn * (yaw + row.yaw), 0.5 * (t + row.t), row.yaw, row.t
        sin, cos = sincos(unknowns[YAW] + turned + unknowns[DRIFT] * elapsed)
        dx, dy = stretch * (cos * row.ahead - sin * row.left), stretch * (sin * row.ahead + cos * row.left)
        x, turn_x, drift_x = x + dx, turn_x - dy * turned, drift_x - dy * elapsed
        y, turn_y, drift_y = y + dy, turn_y + dx * turned, drift_y + dx * elapsed
        if row.weight == 0.0:
            continue
        sin, cos = sincos(unknowns[YAW] + turn * yaw + unknowns[DRIFT] * t)
        speed_x, speed_y = (
            cos * row.speed_ahead - sin * row.speed_left,
            sin * row.speed_ahead + cos * row.speed_left,
        )
        arm_x = cos * row.arm_x - sin * row.arm_y - unknowns[LAG] * speed_x
        arm_y = sin * row.arm_x + cos * row.arm_y - unknowns[LAG] * speed_y
        dx, dy = unknowns[X] + x + arm_x - row.x, unknowns[Y] + y + arm_y - row.y
        distance = math.sqrt(dx * dx + dy * dy + row.height**2 + unknowns[RISE] + _NEAR)
        dx, dy = gain * dx / distance, gain * dy / distance
        swing, slope = dy * arm_x - dx * arm_y, table[n]
        slope[X], slope[Y], slope[YAW] = dx, dy, dy * x - dx * y + swing
        slope[DISTANCE], slope[LAG] = dx * x + dy * y, -dx * speed_x - dy * speed_y
        slope[TURN] = dx * turn_x + dy * turn_y + swing * turn * yaw
        slope[DRIFT] = dx * drift_x + dy * drift_y + swing * t
        slope[SCALE], slope[OFFSET], slope[RISE] = distance, 1.0, 0.5 * gain / distance

        miss = row.value - gain * distance - unknowns[OFFSET]
        width = noise + _WALL if miss > 0.0 else noise
        clear = _CLEAR * math.exp(-0.5 * (miss / noise) ** 2) / (_ROOT_TAU * noise)
        blocked = 2.0 * _BLOCKED * math.exp(-0.5 * (miss / width) ** 2) / (_ROOT_TAU * (2.0 * noise + _WALL))
        fault = _FAULT * echo / (math.pi * (echo**2 + miss**2))
        share = row.weight / (clear + blocked + fault)
        slope[_MISS], slope[_IS_CLEAR] = miss, clear / (clear + blocked + fault)
        cost -= row.weight * math.log(clear + blocked + fault)
        squares, clear_count = squares + share * clear * miss**2, clear_count + share * clear
        precision = share * (clear / noise**2 + blocked / width**2 + 2.0 * fault / (echo**2 + miss**2))
        for i in range(UNKNOWNS):
            pull[i] += precision * miss * slope[i]
            weighted = precision * slope[i]
            for j in range(UNKNOWNS):
                information[i, j] += weighted * slope[j]
    return cost, math.sqrt(squares / clear_count) if clear_count > 0.0 else noise


@inner
def _step(unknowns: np.ndarray, information: np.ndarray, pull: np.ndarray, priors: np.ndarray) -> None:
    """Solve the normal equations by elimination, which spoils them, and move the unknowns."""
    for i in range(UNKNOWNS):
        information[i, i] += priors[i] + _DAMPING
        pull[i] -= priors[i] * unknowns[i]
    for i in range(UNKNOWNS):
        for row in range(UNKNOWNS):
            factor = information[row, i] / information[i, i] if row != i else 0.0
            pull[row] -= factor * pull[i]
            for j in range(UNKNOWNS):
                information[row, j] -= factor * information[i, j]
    longest = _LONGEST_STEP
    for i in (YAW, DISTANCE, TURN):
        longest = max(longest, abs(pull[i] / information[i, i]))
    for i in range(UNKNOWNS):
        unknowns[i] += _LONGEST_STEP / longest * pull[i] / information[i, i]
    unknowns[RISE] = max(unknowns[RISE], 0.0)
