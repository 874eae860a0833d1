"""Topics of readings to records with the map's ids, and why one gives none. The node and bags share this."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Bearing, Landmarks, Measurement, Notice, Range
from moment_localizer.base.settings import DECLARATIONS, Settings
from moment_localizer.logs.bearings import seem_degrees
from moment_localizer.logs.landmark_file import id_matcher
from moment_localizer.logs.shortcomings import some_of
from moment_localizer.messages.fixes import FIXES, FixAdapter
from moment_localizer.messages.presets import RANGE_BEARING_ARRAY, preset_for, why_no_preset
from moment_localizer.messages.ranges import NO_MATCH, REPEATED, LandmarkReading, RangeAdapter
from moment_localizer.messages.tags import OTHER_TAG, Tags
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


def is_reading(message_type: str) -> bool:
    """Whether one of ``reading_topics`` may have this type."""
    return message_type in FIXES or preset_for(message_type) is not None


def why_no_reading(message_type: str) -> str:
    """For a type that is no reading, a sentence with the remedy."""
    return why_no_preset(message_type) or (
        f"{message_type} has no preset: name its topic in 'range_topics', and describe it with 'range_fields'"
    )


class RangeTopics:
    """Reads the messages of any number of topics. ``now`` is in seconds on any one steady clock.

    ``further`` marks one of ``reading_topics``, which is read by its type alone, without ``range_fields``.

    Args:
        landmarks: Empty if there is no map.
    """

    def __init__(self, settings: Settings, landmarks: Landmarks, transforms: TransformBuffer) -> None:
        self._settings, self._landmarks, self._match = settings, landmarks, id_matcher(landmarks)
        self._transforms = transforms
        self._adapters: dict[tuple[str, bool], RangeAdapter | FixAdapter] = {}
        self._droughts: dict[str, _Drought] = {}
        self._fruitful: set[str] = set()
        self._bearings: dict[str, _BearingCount] = {}
        self._since: dict[tuple[str, str], float] = {}
        self._told_frames: set[str] = set()
        self.tags = Tags(settings, transforms)

    def adapter(self, message_type: str, further: bool = False) -> RangeAdapter | FixAdapter:
        """Raises `InputError` or `SettingError` if it is not known how to read that type."""
        if (message_type, further) not in self._adapters:
            self._adapters[message_type, further] = self._new_adapter(message_type, further)
        return self._adapters[message_type, further]

    def _new_adapter(self, message_type: str, further: bool) -> RangeAdapter | FixAdapter:
        settings = self._settings
        if further:
            if not is_reading(message_type):
                raise InputError(why_no_reading(message_type))
            paths = {name: d.default for name, d in DECLARATIONS.items() if name.startswith("range_fields")}
            settings = settings.updated(paths)
        if settings.range_fields_x or settings.range_fields_y or (further and message_type in FIXES):
            return FixAdapter(settings, self._transforms, self.tags)
        return RangeAdapter(settings, message_type, self._transforms, self._landmarks, self.tags, self._match)

    def reload(self, landmarks: Landmarks) -> None:
        """Go on with another map."""
        self._landmarks, self._match = landmarks, id_matcher(landmarks)
        self._droughts.clear()
        for key, old in self._adapters.items():
            self._adapters[key] = self._new_adapter(*key)
            self._adapters[key].set_aside = old.set_aside

    @property
    def set_aside(self) -> Counter[tuple[str, str]]:
        return sum((adapter.set_aside for adapter in self._adapters.values()), Counter())

    def read(
        self, message_type: str, message: Any, topic: str, received: float, now: float, further: bool = False
    ) -> Sequence[Measurement]:
        adapter = self.adapter(message_type, further)
        if isinstance(adapter, FixAdapter):
            return adapter.fixes(message, topic, received)
        readings = adapter.ranges(message, topic, received)
        if any(reading.landmark in self._landmarks or not self._landmarks for reading in readings):
            self._fruitful.add(topic)
            self._droughts.pop(topic, None)
        else:
            drought = self._droughts.setdefault(topic, _Drought(now, now))
            drought.last = now
            drought.causes |= adapter.left_out
            if readings:
                drought.causes[_UNKNOWN] = readings[0].landmark
        screened = self._settings.use_bearings and any(isinstance(r, Range) for r in readings)
        return self._screen_bearings(topic, readings) if screened else readings

    def _screen_bearings(self, topic: str, readings: list[LandmarkReading]) -> list[LandmarkReading]:
        """Count the bearings, and leave them out while they seem to be in degrees."""
        count = self._bearings.setdefault(topic, _BearingCount())
        angles = [reading.bearing for reading in readings if isinstance(reading, Bearing)]
        count.total += len(angles)
        count.beyond_a_turn += sum(math.tau < abs(angle) < math.inf for angle in angles)
        return [r for r in readings if not isinstance(r, Bearing)] if count.in_degrees else readings

    def notices(self, now: float, ended: bool = False) -> list[Notice]:
        """What has been wrong for a while. Ask about once a second; a missing frame is told only once.

        Args:
            ended: No more messages will come, so what has been wrong all along is told however brief it was.
        """
        present = [("rival", tag) for tag in self.tags.rivals]
        present += [("frame", frame) for frame in sorted(self.tags.missing_frames - self._told_frames)]
        adapters = [adapter for adapter in self._adapters.values() if isinstance(adapter, RangeAdapter)]
        present += [("unturned", frame) for adapter in adapters for frame in sorted(adapter.unturned)]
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
        if frames := [repr(frame) for kind, frame in lasting if kind == "unturned"]:
            text = (
                f"No static transform leads from '{self._settings.global_frame_id}' to {some_of(frames, 5)}, "
                "so the angles measured there are left out: provide one on /tf_static, or correct "
                "'landmark_frame_id'"
            )
            notices.append(Notice("landmark frames", text))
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
        by_cause.pop("", None)  # A second tag and a missing frame have notices of their own.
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
