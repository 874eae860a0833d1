"""Range topics to records with the map's ids, and why a topic gives none. The node and bags share this."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from moment_localizer.base.records import Bearing, Landmarks, Notice, Range
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bearings import seem_degrees
from moment_localizer.logs.landmark_file import id_matcher
from moment_localizer.logs.shortcomings import some_of
from moment_localizer.messages.presets import RANGE_BEARING_ARRAY
from moment_localizer.messages.ranges import NO_MATCH, OTHER_TAG, REPEATED, RangeAdapter
from moment_localizer.messages.tags import Tags
from moment_localizer.messages.transforms import TransformBuffer

_PATIENCE = 3.0  # s for which a fault lasts before it is told. Static transforms may come that late.
_UNKNOWN, _EMPTY = "unknown landmark", "empty message"
_BEARING_FAULTS = {
    "no bearings": "'use_bearings' is set, but no bearing has come on {}, so only ranges are used: send "
    f"{RANGE_BEARING_ARRAY}, or say where the bearing is with 'range_fields.bearing'",
    "bearings in degrees": "Most bearings on {} exceed a turn, so they seem to be in degrees and are not "
    "used: set 'range_fields.bearing_unit' to 0.0174533, or to -0.0174533 if they count clockwise",
}


@dataclass
class _Drought:
    """A spell in which a topic's messages gave no range to a known landmark."""

    first: float
    last: float
    causes: dict[str, str] = field(default_factory=dict)


@dataclass
class _BearingCount:
    """The bearings on a topic that has given ranges."""

    total: int = 0
    beyond_a_turn: int = 0

    @property
    def in_degrees(self) -> bool:
        return seem_degrees(self.beyond_a_turn, self.total)


class RangeTopics:
    """Reads the messages of any number of topics. ``now`` is in seconds on any one steady clock.

    Args:
        landmarks: Empty if there is no map.
    """

    def __init__(self, settings: Settings, landmarks: Landmarks, transforms: TransformBuffer) -> None:
        self._settings, self._landmarks, self._match = settings, landmarks, id_matcher(landmarks)
        self._adapters: dict[str, RangeAdapter] = {}
        self._droughts: dict[str, _Drought] = {}
        self._fruitful: set[str] = set()
        self._bearings: dict[str, _BearingCount] = {}
        self._since: dict[tuple[str, str], float] = {}
        self._told_frames: set[str] = set()
        self.tags = Tags(settings, transforms)

    def adapter(self, message_type: str) -> RangeAdapter:
        """Raises `SettingError` if the settings do not say how to read that type."""
        if message_type not in self._adapters:
            self._adapters[message_type] = RangeAdapter(
                self._settings, message_type, landmark_ids=self._landmarks, tags=self.tags
            )
        return self._adapters[message_type]

    @property
    def set_aside(self) -> Counter[tuple[str, str]]:
        return sum((adapter.set_aside for adapter in self._adapters.values()), Counter())

    def read(
        self, message_type: str, message: Any, topic: str, received: float, now: float
    ) -> list[Range | Bearing]:
        adapter = self.adapter(message_type)
        readings = [
            r if (name := self._match(r.landmark)) == r.landmark else r._replace(landmark=name)
            for r in adapter.ranges(message, topic, received)
        ]
        if any(reading.landmark in self._landmarks or not self._landmarks for reading in readings):
            self._fruitful.add(topic)
            self._droughts.pop(topic, None)
        else:
            drought = self._droughts.setdefault(topic, _Drought(now, now))
            drought.last = now
            drought.causes |= adapter.left_out
            if readings:
                drought.causes[_UNKNOWN] = readings[0].landmark
        return (
            self._screen_bearings(topic, readings) if self._settings.use_bearings and readings else readings
        )

    def _screen_bearings(self, topic: str, readings: list[Range | Bearing]) -> list[Range | Bearing]:
        """Count the bearings, and leave them out while they seem to be in degrees."""
        count = self._bearings.setdefault(topic, _BearingCount())
        angles = [reading.bearing for reading in readings if isinstance(reading, Bearing)]
        count.total += len(angles)
        count.beyond_a_turn += sum(math.tau < abs(angle) < math.inf for angle in angles)
        return [r for r in readings if isinstance(r, Range)] if count.in_degrees else readings

    def notices(self, now: float, ended: bool = False) -> list[Notice]:
        """What has been wrong for a while. Ask about once a second; a missing frame is told only once.

        Args:
            ended: No more messages will come, so what has been wrong all along is told however brief it was.
        """
        present = [("rival", tag) for tag in self.tags.rivals]
        present += [("frame", frame) for frame in sorted(self.tags.missing_frames - self._told_frames)]
        present += [("no bearings", topic) for topic, count in self._bearings.items() if not count.total]
        present += [
            ("bearings in degrees", topic) for topic, count in self._bearings.items() if count.in_degrees
        ]
        self._since = {key: self._since.get(key, now) for key in present}
        lasting = [key for key, since in self._since.items() if ended or now - since >= _PATIENCE]
        notices = self._dry_topics(now, ended)
        if rivals := [tag for kind, tag in lasting if kind == "rival"]:
            notices.append(self._about_rivals(rivals))
        if frames := [frame for kind, frame in lasting if kind == "frame"]:
            notices.append(self._about_frames(frames))
            self._told_frames.update(frames)
        for fault, text in _BEARING_FAULTS.items():
            if topics := [topic for kind, topic in lasting if kind == fault]:
                notices.append(Notice(fault, text.format(some_of(topics, 5))))
        return notices

    def _dry_topics(self, now: float, ended: bool) -> list[Notice]:
        by_cause: dict[str, dict[str, str]] = {}
        for topic, drought in self._droughts.items():
            lasting = drought.last - drought.first >= _PATIENCE > now - drought.last
            if lasting or (ended and topic not in self._fruitful):
                causes = drought.causes or {_EMPTY: ""}
                # That of the last check, which is about the ranges that came nearest to being used.
                cause = next(
                    (c for c in (_UNKNOWN, REPEATED, NO_MATCH, OTHER_TAG, _EMPTY) if c in causes), ""
                )
                by_cause.setdefault(cause, {})[topic] = causes.get(cause, "")
        by_cause.pop("", None)  # A second tag has a notice of its own.
        notices = []
        for cause, examples in by_cause.items():
            why = self._explain(cause, next(iter(examples.values()))[:100])
            notices.append(
                Notice(f"no ranges: {cause}", f"No range on {some_of(examples, 5)} is used: {why}")
            )
        return notices

    def _explain(self, cause: str, example: str) -> str:
        if cause == NO_MATCH:
            pattern = self._settings.landmark_pattern.removeprefix("(?:)")  # The node may add an empty group.
            return (
                f"'landmark_pattern' is '{pattern}', which does not match names such as '{example}': correct "
                "it, and see that it has kept its backslashes"
            )
        if cause == OTHER_TAG:
            ours = f"'tags' lists {some_of(self._settings.tags)}"
            if example:
                return f"{ours}, but they come from tag '{example}': correct 'tags'"
            return f"{ours}, but the messages name no tag: empty 'tags', or set 'range_fields.tag'"
        if cause == _UNKNOWN:
            return (
                f"ids such as '{example}' are not among the landmarks ({some_of(self._landmarks, 5)}): "
                "use the same ids, or cut them out of longer names with 'landmark_pattern'"
            )
        if cause == REPEATED:
            return "the driver repeats its last frame, and the device's clock stands still: check the tag"
        return "the messages hold no ranges: check that the tag is on, and that anchors are within its reach"

    def _about_rivals(self, rivals: list[str]) -> Notice:
        followed = self.tags.rivals[rivals[0]]
        return Notice(
            "several tags",
            f"Several tags share a topic, and 'tags' is not set: following tag '{followed}', and leaving out "
            f"{some_of([repr(tag) for tag in rivals], 5)}. Set 'tags' to this robot's, with 'tag_offsets' "
            "if it has more than one",
        )

    def _about_frames(self, frames: list[str]) -> Notice:
        return Notice(
            f"missing frame {frames[0]}",
            f"TF does not lead from '{self.tags.base_frame}' to the tag's frame "
            f"{some_of([repr(frame) for frame in frames], 5)}, so the tag is taken to be at 'tag_offset', "
            f"{list(self._settings.tag_offset)}: provide that transform on /tf_static, or set 'tag_offset'",
        )
