"""The range adapter: any driver's message to `Range`, `Difference`, `Angle` and `Bearing` records.

It only translates. Values that cannot be used pass through, so that the `Localizer` counts and names them.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Angle, Bearing, Difference, Range, SignalRange
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import FieldPath, frame_name, id_text, naming_faults, stamp_seconds
from moment_localizer.messages.presets import (
    ARRIVAL,
    AT_LANDMARKS,
    INDEX,
    PRESETS,
    TOPIC,
    Preset,
    dw1000_powers,
    preset_for,
    why_no_preset,
)
from moment_localizer.messages.tags import OTHER_TAG, Tags
from moment_localizer.messages.transforms import TransformBuffer

LandmarkReading = Range | Bearing | Difference | Angle

SECOND_TAG, UNTURNED = "second tag", "landmark's frame not in TF"
NO_MATCH, REPEATED = "no match for 'landmark_pattern'", "repeated frame"
"""Why a range is left out."""

_SIGNAL_PATHS = ("rx_power", "fp_power", "blocked")
_NAMED_PATHS = (
    *("range", "landmark", "stddev", "stamp", "tag", "counter", "bearing", "bearing_stddev", "valid"),
    *("reference", "angle", "elevation", *_SIGNAL_PATHS),
)
_OPTIONAL_PATHS = ("variance", "mounting", "failure", "swapped")
_MOST_REMEMBERED = 10_000


class RangeAdapter:
    """Reads messages of one type, by its preset and the ``range_fields`` settings.

    Args:
        message_type: By default the ``range_type`` setting.
        transforms: Where to look for the frames of the tags and the landmarks.
        landmark_ids: The map's ids. Any other name loses a leading slash.
        tags: To share with the adapters of other types.
        match: Gives the map's spelling of an id.

    Attributes:
        set_aside: Ranges that are not meant for this robot, by reason and topic.
        left_out: For each reason that the last message gave, the tag or the name that it was about.
        tags: Where the tags are.
        unturned: The landmarks' frames that TF lacks, so that their angles are left out.
    """

    def __init__(
        self,
        settings: Settings,
        message_type: str = "",
        transforms: TransformBuffer | None = None,
        landmark_ids: Iterable[str] = (),
        tags: Tags | None = None,
        match: Callable[[str], str] = str,
    ) -> None:
        layout = _layout(settings, message_type or settings.range_type)
        if not settings.use_bearings:
            layout = layout._replace(bearing="", bearing_stddev=layout.angle and layout.bearing_stddev)
        self._layout, self._bearing_unit = layout, settings.range_fields_bearing_unit or layout.bearing_unit
        texts = {name: getattr(layout, name) for name in (*_NAMED_PATHS, *_OPTIONAL_PATHS)}
        self._paths = {
            name: FieldPath(text, f"range_fields.{name}")
            for name, text in texts.items()
            if text and (name, text) not in _STAND_INS
        }
        self._header_stamp = None if layout.stamp else FieldPath("header.stamp", "range_fields.stamp")
        self._stamp_unit = settings.range_fields_stamp_unit
        self._limits = [FieldPath(text, "range_type") for text in layout.limits]
        self._registers = [FieldPath(text, "range_type") for text in layout.registers]
        self._has_signal = bool(self._registers or self._paths.keys() & _SIGNAL_PATHS)
        self._pattern = _compile(settings.landmark_pattern)
        self._ids, self._match = set(landmark_ids), match
        self._bare_ids = {name.casefold().lstrip("0"): name for name in self._ids}
        self._optional = {
            *_OPTIONAL_PATHS,
            *(name for name in ("counter", *_SIGNAL_PATHS) if not getattr(settings, f"range_fields_{name}")),
        }
        self._counted: set[str] = set()
        self._latest: dict[Hashable, tuple[Any, float]] = {}
        self.tags = tags or Tags(settings, transforms)
        self._transforms = transforms or TransformBuffer()
        self._frames = frame_name(settings.global_frame_id), frame_name(settings.landmark_frame_id)
        self.unturned: set[str] = set()
        self.left_out: dict[str, str] = {}
        self.set_aside: Counter[tuple[str, str]] = Counter()

    def ranges(self, message: Any, topic: str, received: float | None = None) -> list[LandmarkReading]:
        """The ranges or differences in ``message``, in metres if a preset knows the unit, and its angles.

        Raises `InputError` if the message does not have the layout that the settings describe.
        """
        with naming_faults(topic):
            return self._read(message, topic, received)

    def _read(self, message: Any, topic: str, received: float | None) -> list[LandmarkReading]:
        layout = self._layout
        values = self._paths["range" if layout.range else "angle"].read(message)
        values = values if isinstance(values, list) else [values]
        count = len(values)
        names = self._column("landmark", message, count, topic)
        tags = self._column("tag", message, count, topic if layout.tag == TOPIC else "")
        stamps = self._column(
            "stamp", message, count, self._header_stamp and self._header_stamp.find(message)
        )
        if layout.swapped and self._paths["swapped"].find(message):
            names, tags = tags, names
        bearings = self._column("bearing", message, count, math.nan)
        bearing_stddevs = self._column("bearing_stddev", message, count, 0.0)
        references = self._column("reference", message, count, "")
        angles, elevations = (self._column(name, message, count, math.nan) for name in ("angle", "elevation"))
        stddevs, variances, counters, failures, mountings = (
            self._column(name, message, count, None)
            for name in ("stddev", "variance", "counter", "failure", "mounting")
        )
        if "valid" in self._paths:
            flags = self._column("valid", message, count, True)
            failures = [failure or not float(flag) for failure, flag in zip(failures, flags, strict=True)]
        signals = self._signals(message, count) if self._has_signal else None
        lows, highs = [_spread(path.read(message), count) for path in self._limits] or [[0.0] * count] * 2

        records: list[LandmarkReading] = []
        self.left_out = {}
        for slot, value in enumerate(map(float, values)):
            if value == 0.0 and layout.range and layout.landmark.startswith((INDEX, "_ids")):
                continue  # An empty slot.
            tag = frame_name(id_text(tags[slot]))
            name = str(slot) if layout.landmark == INDEX else id_text(names[slot]) or topic
            reference = self._landmark(id_text(references[slot])) if layout.reference else ""
            landmark, offset = self._landmark(name), self.tags.offset(tag, mountings[slot])
            if not self.tags.is_ours(tag):
                self._leave_out(OTHER_TAG, topic, tag)
            elif landmark is None or reference is None:
                self._leave_out(NO_MATCH, topic, name if landmark is None else id_text(references[slot]))
            elif not self.tags.follow(tag, offset, topic, landmark, layout.tag.endswith("frame_id")):
                self._leave_out(SECOND_TAG, topic, tag)
            elif self._is_repeated(topic, (tag, landmark, reference), counters[slot], value):
                self._leave_out(REPEATED, topic, tag)
            else:
                low, high = lows[slot], highs[slot]
                valid = value >= low and (value <= high or high <= low) if low != high else True
                t, bearing = stamp_seconds(stamps[slot], self._stamp_unit), float(bearings[slot])
                length = value * layout.unit if valid and not failures[slot] else math.nan
                stddev, rest = (
                    _stddev(stddevs[slot], variances[slot]) * layout.unit,
                    (offset, received, topic),
                )
                if layout.reference:
                    records.append(Difference(t, landmark, reference, length, stddev, *rest))
                elif layout.range:
                    reading = Range(t, landmark, length, stddev, *rest)
                    records.append(SignalRange(*reading, *signals[slot]) if signals else reading)
                stddev = float(bearing_stddevs[slot]) * abs(self._bearing_unit)
                if not (math.isnan(bearing := bearing * self._bearing_unit) or failures[slot]):
                    if abs(bearing) <= math.tau:  # Turning a larger one would hide that its unit is wrong.
                        bearing = self.tags.direction(tag, bearing)
                    records.append(Bearing(t, landmark, bearing, stddev, *rest))
                angle = math.nan if failures[slot] else float(angles[slot])
                if not (layout.range and math.isnan(angle)):
                    if way := self._in_map(landmark, angle, float(elevations[slot])):
                        records.append(Angle(t, landmark, way[0], way[1], stddev, *rest))
                    else:
                        self._leave_out(UNTURNED, topic, landmark)
        return records

    def _in_map(self, landmark: str, angle: float, elevation: float) -> tuple[float, float] | None:
        """The bearing and the elevation that a landmark measures, in radians and in the map frame."""
        angle, elevation = angle * self._bearing_unit, elevation * abs(self._bearing_unit)
        if not self._frames[1] or not abs(angle) <= math.tau or abs(elevation) > math.tau:
            return angle, elevation
        frame = self._frames[1].replace("{landmark}", landmark)
        if (mounting := self._transforms.fixed(self._frames[0], frame)) is None:
            if len(self.unturned) < _MOST_REMEMBERED:
                self.unturned.add(frame)
            return None
        self.unturned.discard(frame)
        up = 0.0 if math.isnan(elevation) else elevation
        x, y, z = mounting.turn(
            (math.cos(up) * math.cos(angle), math.cos(up) * math.sin(angle), math.sin(up))
        )
        return math.atan2(y, x), elevation if math.isnan(elevation) else math.atan2(z, math.hypot(x, y))

    def _signals(self, message: Any, count: int) -> list[tuple[float, float, float]]:
        """The two powers and the flag of each range; NaN for what the message lacks."""
        totals, firsts, flags = (
            [
                math.nan if value is None else float(value)
                for value in self._column(name, message, count, None)
            ]
            for name in _SIGNAL_PATHS
        )
        if self._registers and "rx_power" not in self._paths:
            total, first = dw1000_powers(*(float(path.find(message) or 0.0) for path in self._registers))
            totals, firsts = [total] * count, [first] * count
        return list(zip(totals, firsts, flags, strict=True))

    def _leave_out(self, reason: str, topic: str, about: str) -> None:
        self.set_aside[reason, topic] += 1
        self.left_out[reason] = about

    def _is_repeated(self, topic: str, channel: Hashable, counter: Any, value: float) -> bool:
        """Whether this is the last reading again. A counter that has only ever been 0 is unset."""
        if counter:
            self._counted.add(topic)
        if topic not in self._counted:
            return False
        if len(self._latest) > _MOST_REMEMBERED:
            self._latest.clear()
        before, self._latest[topic, channel] = self._latest.get((topic, channel)), (counter, value)
        return before == (counter, value)

    def _column(self, name: str, message: Any, count: int, otherwise: Any) -> list[Any]:
        """One value for each range; a single value serves them all."""
        path, value = self._paths.get(name), otherwise
        if path is not None:
            value = path.find(message) if name in self._optional else path.read(message)
        if isinstance(value, list) and not value and name in _SIGNAL_PATHS:
            value = None  # An array that the driver leaves unfilled.
        values = _spread(value, count)
        if len(values) != count:
            raise InputError(
                f"the message has {count} ranges but {len(values)} values for 'range_fields.{name}': "
                "name arrays of equal length"
            )
        return values

    def _landmark(self, name: str) -> str | None:
        if name == self._layout.unidentified:
            return "unidentified"
        if self._pattern is not None:
            match = self._pattern.search(name)
            if match is None:
                return None
            name = next((group for group in match.groups() if group is not None), match.group())
        if self._layout.hexadecimal and re.fullmatch(
            "[0-9A-Fa-f]+", name
        ):  # The map may spell it either way.
            return self._bare_ids.get(name.casefold().lstrip("0")) or self._match(f"0x{name}")
        return name if name in self._ids else self._match(frame_name(name))


_STAND_INS = {("landmark", INDEX), ("landmark", TOPIC), ("tag", TOPIC), ("stamp", ARRIVAL)}


def _layout(settings: Settings, message_type: str) -> Preset:
    given = {name: path for name in _NAMED_PATHS if (path := getattr(settings, f"range_fields_{name}"))}
    preset = preset_for(message_type, AT_LANDMARKS if settings.landmark_frame_id else PRESETS)
    if path := given.get("range") or (given.get("angle") if preset is None else ""):
        return Preset(**{"range": "", "landmark": INDEX if "[]" in path else TOPIC, **given})
    if preset is None:
        raise SettingError(
            why_no_preset(message_type)
            or f"there is no preset for range messages of type '{message_type}': say where their values are "
            f"with 'range_fields.range' and 'range_fields.landmark', or use one of {', '.join(PRESETS)}"
        )
    return preset._replace(**given, swapped="" if given.keys() & {"landmark", "tag"} else preset.swapped)


def _spread(value: Any, count: int) -> list[Any]:
    return value if isinstance(value, list) else [value] * count


def _stddev(stddev: Any, variance: Any) -> float:
    if stddev is not None:
        return float(stddev)
    return math.sqrt(variance) if variance and variance > 0.0 else 0.0


def _compile(pattern: str) -> re.Pattern[str] | None:
    try:
        return re.compile(pattern) if pattern else None
    except re.error as error:
        raise SettingError(
            f"setting 'landmark_pattern' is {pattern!r}: make it a regular expression ({error})"
        ) from None
