"""Which tags ride on this robot, and where."""

from collections.abc import Hashable
from typing import Any

from moment_localizer.base.errors import SettingError
from moment_localizer.base.records import Point
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import frame_name
from moment_localizer.messages.transforms import IDENTITY, Transform, TransformBuffer

OTHER_TAG = "tag not in 'tags'"

_MOST_TAGS = 200
_MOST_CHANNELS = 10_000


class Tags:
    """Finds a tag's offset in ``tag_offsets``, else in TF, else in its message.

    Attributes:
        base_frame: The frame that offsets are given in.
        rivals: For each tag that is being left out though ``tags`` is empty, the one followed in its stead.
        missing_frames: The frames that should place a followed tag, and that TF lacks.
    """

    def __init__(self, settings: Settings, transforms: TransformBuffer | None) -> None:
        tags, numbers = [frame_name(tag) for tag in settings.tags], settings.tag_offsets
        if numbers and len(numbers) != 3 * len(tags):
            raise SettingError(
                f"setting 'tag_offsets' has {len(numbers)} values for {len(tags)} 'tags': give x, y and z "
                "for each tag"
            )
        self._ours = set(tags)
        self._offsets = dict(
            zip(tags, zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True), strict=False)
        )
        self._frame = frame_name(settings.tag_frame_id)
        self._frame_is_set, self._offset_is_set = (
            self._frame != Settings.tag_frame_id,
            any(settings.tag_offset),
        )
        self._transforms = transforms
        self._places: dict[str, Point | None] = {}  # In the order in which the tags were first heard.
        self._channels: dict[Hashable, str] = {}
        self._met: dict[str, set[str]] = {}
        self.base_frame = frame_name(settings.base_frame_id)
        self.rivals: dict[str, str] = {}
        self.missing_frames: set[str] = set()

    def is_ours(self, tag: str) -> bool:
        """Whether ``tags`` admits this tag."""
        return not self._ours or tag in self._ours

    def offset(self, tag: str, mounting: Any = None) -> Point | None:
        """The tag in the base frame, or None to leave it to the ``tag_offset`` setting.

        Args:
            mounting: The position that the message gives. All zeros mean that it is unset.
        """
        if tag in self._offsets:
            return self._offsets[tag]
        if transform := self._in_base(tag):
            return transform.translation
        if mounting is not None and (mounting.x or mounting.y or mounting.z):
            return mounting.x, mounting.y, mounting.z
        return None

    def direction(self, tag: str, bearing: float) -> float:
        """A tag's bearing in the base frame. Without TF the tag is taken to face ahead."""
        transform = self._in_base(tag)
        if transform is None or transform.rotation == IDENTITY.rotation:
            return bearing
        return transform.direction(bearing)

    def follow(self, tag: str, offset: Point | None, topic: str, landmark: str, is_frame: bool) -> bool:
        """Take note of a range, and tell whether to use it.

        Two tags on one topic belong to one robot only if they are known to sit in different places on it.
        Otherwise the one with a place is followed, or else the first that was heard.

        Args:
            is_frame: The tag's id is the message's frame. Some drivers name the landmark there, so two such
                ids are two tags only once they have both ranged one landmark.
        """
        frame = self._frame_of(tag)
        place = offset or (IDENTITY.translation if frame == self.base_frame else None)
        followed = bool(self._ours) or not tag or self._prevails(tag, place, (topic, is_frame and landmark))
        expected = self._frame_is_set or (is_frame and not self._offset_is_set)
        if followed and place is None and frame and expected and len(self.missing_frames) < _MOST_TAGS:
            self.missing_frames.add(frame)
        elif place is not None or not followed:
            self.missing_frames.discard(frame)
        return followed

    def _prevails(self, tag: str, place: Point | None, channel: Hashable) -> bool:
        if len(self._channels) < _MOST_CHANNELS:
            self._channels.setdefault(channel, tag)
        first = self._channels.get(channel, tag)
        if tag not in self._places and len(self._places) >= _MOST_TAGS:
            return first == tag
        self._places[tag] = place
        if first != tag:
            self._met.setdefault(tag, set()).add(first)
            self._met.setdefault(first, set()).add(tag)
        self.rivals.pop(tag, None)
        earlier = True
        for other, theirs in self._places.items() if tag in self._met else ():
            earlier = earlier and other != tag
            if other in self._met[tag] and (earlier if theirs == place else place is None):
                self.rivals[tag] = other
                return False
        return True

    def _in_base(self, tag: str) -> Transform | None:
        frame = self._frame_of(tag)
        if self._transforms is None or frame == self.base_frame:
            return None
        return self._transforms.lookup(self.base_frame, frame)

    def _frame_of(self, tag: str) -> str:
        return frame_name(self._frame.replace("{tag}", tag))
