"""A small transform buffer, filled from ``tf2_msgs/TFMessage``. It needs no ROS, so it serves bags too."""

import bisect
import math
from typing import Any, NamedTuple

from moment_localizer.base.records import Point, Pose
from moment_localizer.messages.fields import frame_name, seconds

Quaternion = tuple[float, float, float, float]
"""w, x, y, z."""

_CLOCK_RESET = 1.0  # A stamp this many seconds behind a frame's latest starts its history anew.
_MOST_SAMPLES = 10_000


def yaw_of(w: float, x: float, y: float, z: float) -> float:
    """The heading of a quaternion of any length; NaN for the zero quaternion."""
    if not (w or x or y or z):
        return math.nan
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    (a, b, c, d), (w, x, y, z) = p, q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


class Transform(NamedTuple):
    """A child frame's position and unit orientation in its parent."""

    translation: Point
    rotation: Quaternion

    @property
    def pose(self) -> Pose:
        """The transform seen from above."""
        return self.translation[0], self.translation[1], yaw_of(*self.rotation)

    def then(self, child: "Transform") -> "Transform":
        """``child``, given in this frame, in this frame's parent."""
        if self is IDENTITY or child is IDENTITY:
            return child if self is IDENTITY else self
        x, y, z = (a + b for a, b in zip(self.translation, self.turn(child.translation), strict=True))
        return Transform((x, y, z), _product(self.rotation, child.rotation))

    def turn(self, vector: Point) -> Point:
        """A vector that is given in this frame's axes, in the parent's."""
        if self.rotation == IDENTITY.rotation:
            return vector
        w, i, j, k = self.rotation
        return _product(_product(self.rotation, (0.0, *vector)), (w, -i, -j, -k))[1:]

    def direction(self, angle: float) -> float:
        """The direction at ``angle`` in this frame's xy plane, as the parent sees it from above."""
        return self.then(
            Transform((0.0, 0.0, 0.0), (math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)))
        ).pose[2]

    def inverse(self) -> "Transform":
        """The parent in the child frame."""
        if self is IDENTITY:
            return self
        (w, x, y, z), (a, b, c) = self.rotation, self.translation
        return Transform((0.0, 0.0, 0.0), (w, -x, -y, -z)).then(Transform((-a, -b, -c), IDENTITY.rotation))


IDENTITY = Transform((0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0))


def _normalised(values: list[float]) -> Transform | None:
    """The transform of x, y, z and a quaternion, if they describe one."""
    x, y, z, w, i, j, k = values
    norm = math.hypot(w, i, j, k)
    if not math.isfinite(x + y + z + norm) or norm == 0.0:
        return None
    return Transform((x, y, z), (w / norm, i / norm, j / norm, k / norm))


class _Link:
    """The history of one frame in its parent, in order of time."""

    def __init__(self, parent: str, static: bool) -> None:
        self.parent, self.static = parent, static
        self.times: list[float] = []
        self.transforms: list[Transform] = []

    def add(self, t: float, transform: Transform, keep: float) -> None:
        if self.static or (self.times and t < self.times[-1] - _CLOCK_RESET):
            self.times, self.transforms = [], []
        start, end = bisect.bisect_left(self.times, t), bisect.bisect_right(self.times, t)
        self.times[start:end], self.transforms[start:end] = [t], [transform]
        if math.isfinite(keep):
            old = max(bisect.bisect_left(self.times, t - keep) - 1, len(self.times) - _MOST_SAMPLES, 0)
            del self.times[:old], self.transforms[:old]

    def at(self, t: float) -> Transform | None:
        if self.static:
            return self.transforms[0]
        after = bisect.bisect_left(self.times, t)
        if after < len(self.times) and self.times[after] == t:
            return self.transforms[after]
        if after in (0, len(self.times)):
            return None
        share = (t - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        a, b = self.transforms[after - 1 : after + 1]
        sign = math.copysign(1.0, sum(p * q for p, q in zip(a.rotation, b.rotation, strict=True)))
        ends = zip(
            (*a.translation, *a.rotation), (*b.translation, *(sign * q for q in b.rotation)), strict=True
        )
        return _normalised([p + share * (q - p) for p, q in ends])


class TransformBuffer:
    """The tree of frames, with ``keep`` seconds of each moving frame's history (which may be infinite)."""

    def __init__(self, keep: float = 10.0) -> None:
        self._keep = keep
        self._links: dict[str, _Link] = {}
        self._static: dict[tuple[str, str], Transform] = {}

    def add(self, message: Any, static: bool = False) -> None:
        """Take in a ``TFMessage``. Transforms with NaN or a zero quaternion are skipped."""
        for entry in message.transforms:
            parent, child = frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)
            p, q = entry.transform.translation, entry.transform.rotation
            transform = _normalised([p.x, p.y, p.z, q.w, q.x, q.y, q.z])
            if transform is None or parent == child:
                continue
            link = self._links.get(child)
            if link is None or (link.parent, link.static) != (parent, static) or static:
                link = self._links[child] = _Link(parent, static)
                self._static.clear()
            link.add(seconds(entry.header.stamp), transform, self._keep)

    def frames(self) -> set[str]:
        """Every frame heard of."""
        return set(self._links) | {link.parent for link in self._links.values()}

    def latest_time(self, target: str, source: str) -> float | None:
        """The last time that `lookup` can serve: infinite if the frames are fixed, None if unlinked."""
        path = self._path(target, source)
        return None if path is None else _latest_time(path)

    def parent(self, frame: str) -> str | None:
        """The frame that ``frame`` was last given in."""
        return self._links[frame].parent if frame in self._links else None

    def fixed(self, target: str, source: str) -> Transform | None:
        """Frame ``source`` in frame ``target``, if only static transforms lie between them."""
        if (target, source) in self._static or self.latest_time(target, source) == math.inf:
            return self.lookup(target, source)
        return None

    def lookup(self, target: str, source: str, t: float | None = None) -> Transform | None:
        """Frame ``source`` in frame ``target`` at time ``t`` (by default the latest), if it is known."""
        if (target, source) in self._static:
            return self._static[target, source]
        path = self._path(target, source)
        if path is None:
            return None
        latest = _latest_time(path)
        ends = []
        for links in path:
            end = IDENTITY
            for link in links:
                step = link.at(latest if t is None else t)
                if step is None:
                    return None
                end = step.then(end)
            ends.append(end)
        transform = ends[0].inverse().then(ends[1])
        if latest == math.inf:
            self._static[target, source] = transform
        return transform

    def _path(self, target: str, source: str) -> tuple[list[_Link], list[_Link]] | None:
        """The links from each frame up to their nearest common ancestor."""
        above_target, above_source = self._ancestors(target), self._ancestors(source)
        for steps, frame in enumerate(above_source):
            if frame in above_target:
                return (
                    [self._links[name] for name in above_target[: above_target.index(frame)]],
                    [self._links[name] for name in above_source[:steps]],
                )
        return None

    def _ancestors(self, frame: str) -> list[str]:
        frames = [frame_name(frame)]
        while (link := self._links.get(frames[-1])) is not None and link.parent not in frames:
            frames.append(link.parent)
        return frames


def _latest_time(path: tuple[list[_Link], list[_Link]]) -> float:
    return min((link.times[-1] for links in path for link in links if not link.static), default=math.inf)
