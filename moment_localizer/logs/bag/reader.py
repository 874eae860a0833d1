"""A bag as a `Log`, through the adapters that the node uses."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike
from moment_localizer.base.geometry import compose
from moment_localizer.base.records import (
    Imu,
    InitialPose,
    Landmarks,
    Measurement,
    Odometry,
    Record,
    SpatialOdometry,
    Twist,
)
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag import fleet, topics
from moment_localizer.logs.bag.bag import Bag, absolute_topic, open_bag
from moment_localizer.logs.log import Log, Selection, in_feeding_order, log_name, stamp
from moment_localizer.logs.motion_topics import ODOMETRY_RANK, MotionTopics
from moment_localizer.logs.range_topics import RangeTopics, is_reading
from moment_localizer.messages.fields import frame_name
from moment_localizer.messages.motion import IMU, ODOMETRY, TWISTS
from moment_localizer.messages.poses import (
    LEVEL,
    TransformOdometry,
    initial_pose_from_message,
    odometry_from_message,
)
from moment_localizer.messages.transforms import TransformBuffer


def read_bag(path: PathLike, settings: Settings, landmarks: Landmarks, selection: Selection) -> Log:
    """Read the readings, and any motion and truth, in the order of their arrival."""
    with open_bag(path, selection.message_paths) as bag:
        reading = _Reading(bag, settings, landmarks, selection)
        reading.run()
        truth = reading.truth
        for stream in filter(None, (reading.odometry if reading.needs_odometry else None, truth)):
            stream.require_poses(bag, reading.frames)
        remarks = [f"{text}." for text in reading.remarks.values()]
        if not reading.readings:
            names = ", ".join([*reading.range_topics, *reading.further])
            raise InputError(
                "\n".join([f"no ranges on {names}: check --range-topic and the settings", *remarks])
            )
        damage = bag.damage
        partial = [f"The bag is damaged, and only a part was read: {'; '.join(damage)}."] if damage else []
        heights = np.array([pose.z for pose in truth.poses] if truth else [])
        return Log(
            name=log_name(bag.path),
            landmarks=landmarks,
            records=reading.records(),
            truth=np.array([(stamp(pose), *pose[1:4]) for pose in truth.poses]) if truth else None,
            notes=(*partial, *bag.notes, *remarks),
            partial=bool(damage),
            files=bag.files,
            set_aside=dict(reading.reader.set_aside),
            truth_heights=heights if heights.any() else None,
        )


def _topic_in(source: str) -> str:
    return absolute_topic(source.partition(":")[0])


class _PoseStream:
    """Poses of the base from a topic, or from TF if ``source`` is ``tf`` or ``tf:PARENT:CHILD``.

    A transform topic's name may stand for ``tf``.
    """

    def __init__(self, bag: Bag, source: str, option: str, parent: str) -> None:
        self.poses: list[SpatialOdometry] = []
        self.option, self.parent, self.child = option, frame_name(parent), ""
        self.topic = None
        named = _topic_in(source)
        if named != "/tf" and not (named in bag.topics and bag.topics[named].type in fleet.TRANSFORMS):
            self.topic = topics.pose_topic(bag, source, option)
        elif source.count(":") == 2:
            self.parent, self.child = map(frame_name, source.split(":")[1:])
        elif ":" in source:
            raise InputError(f"{option} {source} does not name two frames: write it like tf:odom:base_link")

    def require_poses(self, bag: Bag, frames: set[str]) -> None:
        if self.poses:
            return
        if self.topic:
            raise InputError(f"no message on {self.topic} could be read: give another {self.option}")
        raise InputError(
            f"TF has no moving transform from '{self.parent}' to '{self.child}' (its frames: "
            f"{', '.join(sorted(frames)[:40]) or 'none'}): give {self.option} as tf:PARENT:CHILD or as a "
            f"topic of poses{topics.listing(bag.topics.values())}"
        )


class _Reading:
    """One pass over the messages, with what has to be settled before it."""

    def __init__(self, bag: Bag, settings: Settings, landmarks: Landmarks, selection: Selection) -> None:
        self._bag, self._settings = bag, settings
        self._transforms, tree = TransformBuffer(), TransformBuffer()
        self.reader = RangeTopics(settings, landmarks, self._transforms)
        self._motion = MotionTopics(settings, self._transforms, self.reader.tags)
        self.remarks: dict[str, str] = {}
        self._first_told: dict[str, float] = {}
        self.range_topics: list[str] = []
        self.further: list[str] = []
        lacks = []  # Told together, so that one more try is enough.
        try:
            self.range_topics = topics.range_topics(bag, settings, selection.range_topics)
            for name in self.range_topics:
                self.reader.adapter(bag.topics[name].type)
            further = topics.named(bag, settings.reading_topics, self.range_topics, is_reading)
            self.further = [name for name in further if name not in self.range_topics]
        except InputError as error:
            lacks.append(str(error))
        asked = [_topic_in(selection.odometry)] if selection.odometry else []
        asked = [] if (selection.odometry or "").partition(":")[0] == "tf" else asked
        self._ours = [*asked, *self.range_topics, *self.further]
        required = not (asked or lacks or selection.odometry is None)
        transforms = fleet.transform_topics(bag, self._ours, required)
        self._moving = [name for name in transforms if not name.endswith("_static")]
        self._has_static = transforms != self._moving
        for _, _, message in bag.messages([name for name in transforms if name not in self._moving]):
            self._transforms.add(message, static=True)
            tree.add(message, static=True)
        for _, _, message in itertools.islice(bag.messages(self._moving), fleet.TREE_MESSAGES):
            tree.add(message)
        self.frames = tree.frames()

        self.readings: list[Measurement] = []
        self._speeds: list[Twist | Imu] = []
        self._motion_topics: list[str] = []
        self._initial_poses: list[tuple[float, InitialPose]] = []
        self.truth = self.odometry = None
        if source := topics.truth_topic(bag) if selection.truth == "" else selection.truth:
            self.truth = _PoseStream(bag, source, selection.truth_option, settings.global_frame_id)
            if not self.truth.topic and _topic_in(source) not in ("/tf", *transforms):
                raise InputError(f"{selection.truth_option} {source} is another robot's: give this robot's")
        self._takes_motion = selection.odometry is not None
        chosen = (
            selection.odometry or settings.odometry_source != "auto" or settings.motion_source == "odometry"
        )
        self.needs_odometry = bool(chosen) and self._motion.wants_odometry
        try:
            source = self._odometry_source(tree) if selection.odometry == "" else selection.odometry
            if source and settings.motion_source != "none":
                self.odometry = _PoseStream(bag, source, "--odom-topic", settings.odom_frame_id)
        except InputError as error:
            lacks.append(str(error))
        if lacks:
            raise InputError("\nAlso, ".join(lacks))
        self._base = self.reader.tags.base_frame = self._base_frame(tree)
        self._ours += [self.odometry.topic] if self.odometry and self.odometry.topic else self._moving[:1]
        self._reviewed = -math.inf

    def run(self) -> None:
        handlers: dict[str, list[Callable[[str, float, Any], None]]] = {
            name: [self._take_transforms] for name in self._moving
        }
        handlers.update({name: [self._take_readings] for name in (*self.range_topics, *self.further)})
        for name, handler in self._motion_handlers().items():
            handlers.setdefault(name, []).append(handler)
        for name in topics.initial_pose_topics(self._bag, self._ours):
            handlers[name] = [self._take_initial_pose]
        for stream in filter(None, (self.odometry, self.truth)):
            stream.child = stream.child or self._base
            handler = self._topic_handler(stream) if stream.topic else self._transform_handler(stream)
            for name in [stream.topic] if stream.topic else self._moving:
                handlers.setdefault(name, []).append(handler)
        for name, time, message in self._bag.messages(handlers):
            for handler in handlers[name]:
                handler(name, time, message)
        self.frames |= self._transforms.frames()
        self._review(self._reviewed, ended=True)
        if self._takes_motion:
            self._note_motion()

    def _motion_handlers(self) -> dict[str, Callable[[str, float, Any], None]]:
        """For the twists and the IMUs that the node would listen to."""
        found: dict[str, Callable[[str, float, Any], None]] = {}
        motion, settings = self._motion, self._settings
        for wanted, names, types, read in (
            (motion.wants_twists, settings.twist_topics, TWISTS, motion.twists),
            (motion.wants_imu, settings.imu_topics, (IMU,), motion.imu),
        ):
            if wanted and self._takes_motion:
                for name, rank in topics.named(self._bag, names, self._ours, types.__contains__).items():
                    found[name] = functools.partial(self._take_speed, read, rank)
        self._motion_topics = list(found)
        return found

    def _note_motion(self) -> None:
        """Say what might have served in place of odometry."""
        bag, motion, stream = self._bag, self._motion, self.odometry
        if stream and stream.poses and not self._speeds:
            return
        if motion.wants_odometry and stream and not stream.topic and not stream.poses:
            bag.notes.append(
                f"TF has no moving transform from '{stream.parent}' to '{stream.child}', so no odometry is "
                "used. --odom-topic tf:PARENT:CHILD can name other frames."
            )
        if motion.wants_twists and not any(isinstance(record, Twist) for record in self._speeds):
            topics.note_unused(bag, self._motion_topics, TWISTS[:-1], "twist_topics")
        if motion.wants_imu:
            topics.note_unused(bag, self._motion_topics, (IMU,), "imu_topics")

    def records(self) -> list[Record]:
        """All that was read, in the order in which the node would have got it."""
        poses = self.odometry.poses if self.odometry else []
        heights = [pose.z for pose in poses if math.isfinite(pose.z)]
        is_planar = not heights or max(heights) - min(heights) < LEVEL
        odometry = [Odometry(*pose) if is_planar else pose for pose in poses]
        if len(odometry) > 1 and odometry[0].t == odometry[1].t == 0.0:  # Not a clock that starts at 0.
            odometry[0] = odometry[0]._replace(t=math.nan)
        records = in_feeding_order(odometry, self._speeds, self.readings, by_arrival=True)
        if self._initial_poses:
            arrivals = np.maximum.accumulate([getattr(record, "received", 0.0) for record in records])
            for time, pose in reversed(self._initial_poses):
                records.insert(int(np.searchsorted(arrivals, time)), pose)
        return records

    def _odometry_source(self, tree: TransformBuffer) -> str:
        settings = self._settings
        latest = tree.latest_time(frame_name(settings.odom_frame_id), frame_name(settings.base_frame_id))
        in_tf = latest is not None and latest < math.inf
        wanted = settings.odometry_source if self._motion.wants_odometry else "topic"
        if wanted == "tf" or (wanted == "auto" and in_tf):
            return "tf"
        if settings.motion_source == "none":
            return ""
        taken = [self.truth.topic if self.truth else None, *self.further]
        topic = topics.odometry_topic(self._bag, taken, self._moving)
        if topic is None and (wanted == "topic" or not self._moving):
            if not self.needs_odometry:
                return ""
            raise InputError(
                f"no topic holds odometry ({ODOMETRY}): record it, or give --odom-topic with a topic "
                f"of poses or with 'tf'{topics.listing(self._bag.topics.values())}"
            )
        return topic or "tf"

    def _base_frame(self, tree: TransformBuffer) -> str:
        """``base_frame_id``, or if TF does not lead there, the one that the odometry moves."""
        base = frame_name(self._settings.base_frame_id)
        stream = self.odometry or self.truth
        if stream and stream.child:
            return stream.child
        if stream is None or stream.topic is None or stream is self.truth:
            return "base_link" if "base_link" in self.frames and base not in self.frames else base
        first = next(self._bag.messages([stream.topic]), (None,))[-1]
        child = frame_name(getattr(first, "child_frame_id", ""))
        return child if child and tree.latest_time(child, base) is None else base

    def _take_transforms(self, name: str, time: float, message: Any) -> None:
        self._transforms.add(message)

    def _take_speed(self, read: Callable[..., Any], rank: int, name: str, time: float, message: Any) -> None:
        self._speeds += read(message, name, time, rank)

    def _take_readings(self, name: str, time: float, message: Any) -> None:
        kind = self._bag.topics[name].type
        self.readings += self.reader.read(kind, message, name, time, time, name in self.further)
        if abs(time - self._reviewed) >= 1.0:
            self._review(time)

    def _review(self, time: float, ended: bool = False) -> None:
        """Keep what the node would have warned of by now."""
        self._reviewed = time
        for kind, text in (*self.reader.notices(time, ended), *self._motion.notices()):
            if kind.startswith("missing frame") and not self._has_static:
                text += ". The bag has no /tf_static: of a split bag, give the whole folder or its first file"
            began = self._first_told.setdefault(kind, time)
            if kind.startswith(("no ranges", "no bearings")) and self.readings and time > began:
                text += f" (seen from {began:.0f} to {time:.0f} s of the recording's clock)"
            self.remarks[kind] = text

    def _take_initial_pose(self, name: str, time: float, message: Any) -> None:
        if frame_name(message.header.frame_id) in ("", frame_name(self._settings.global_frame_id)):
            self._initial_poses.append((time, initial_pose_from_message(message)))

    def _topic_handler(self, stream: _PoseStream) -> Callable[[str, float, Any], None]:
        def take(name: str, time: float, message: Any) -> None:
            if stream is self.odometry and self._motion.is_twist(message):
                self._take_speed(self._motion.twists, ODOMETRY_RANK, name, time, message)
                return
            pose = odometry_from_message(message, name, time, self._transforms, self._base)
            if stream is self.truth:
                pose = self._in_frame(pose, frame_name(message.header.frame_id), stream.parent)
            self._keep(stream, pose)

        return take

    def _transform_handler(self, stream: _PoseStream) -> Callable[[str, float, Any], None]:
        source = TransformOdometry(self._transforms, stream.parent, stream.child)

        def take(name: str, time: float, message: Any) -> None:
            if pose := source.poll(name, time):
                self._keep(stream, pose)

        return take

    def _keep(self, stream: _PoseStream, pose: SpatialOdometry) -> None:
        if stream is self.truth:
            stream.poses.append(pose)
        elif self._motion.wants_odometry:
            stream.poses.append(pose)
            self._motion.note(pose)

    def _in_frame(self, pose: SpatialOdometry, frame: str, target: str) -> SpatialOdometry:
        """``pose`` in ``target`` if a static transform leads there. A moving one would be a localiser's."""
        if frame == target or (origin := self._transforms.fixed(target, frame)) is None:
            return pose
        x, y, _ = compose(origin.pose, (pose.x, pose.y, 0.0))
        return pose._replace(x=x, y=y, yaw=pose.yaw + origin.pose[2], z=pose.z + origin.translation[2])
