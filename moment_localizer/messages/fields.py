"""Reading values out of messages of any type: stamps, frame names and field paths."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.text import printable_name

_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d*)\])?")
_IDS = re.compile(r"_ids\((.+)\)")


def seconds(stamp: Any) -> float:
    """A ROS 2 or ROS 1 time in seconds."""
    if hasattr(stamp, "sec"):
        return stamp.sec + stamp.nanosec / 1e9
    return stamp.secs + stamp.nsecs / 1e9


def stamp_seconds(stamp: Any, unit: float = 1.0) -> float:
    """A ROS time, or a number of ``unit`` seconds. None gives NaN."""
    if stamp is None:
        return math.nan
    return float(stamp) * unit if isinstance(stamp, Real) else seconds(stamp)


def split_seconds(t: float) -> tuple[int, int]:
    """``sec`` and ``nanosec`` of a ROS time."""
    whole = int(t // 1)
    carry, nanosec = divmod(round((t - whole) * 1e9), 1_000_000_000)
    return whole + carry, nanosec


def frame_name(frame: str) -> str:
    """A frame's name without the leading slash that ROS 1 allowed."""
    return frame.removeprefix("/")


def id_text(value: Any) -> str:
    """An id as text. Arrays of floats carry whole ids too."""
    if isinstance(value, str):
        return printable_name(value.strip())
    number = float(value)
    return str(int(value)) if number.is_integer() else str(number)


def field_names(message: Any) -> list[str]:
    """The fields of an rclpy message, a rosbags message or a plain object."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    return [name for name in getattr(message, "__dict__", ()) if name[0].islower()]


@contextlib.contextmanager
def naming_faults(topic: str) -> Iterator[None]:
    """A message that does not have the layout that is read in the block raises `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{topic}: {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{topic}: a value is not of the kind expected ({error}): point 'range_fields' at single "
            "numbers, with '[]' after the name of an array"
        ) from None


class FieldPath:
    """A way into a message: ``header.stamp``, ``data[2]``, or ``nodes[].dis`` for every entry of an array.

    Alternatives are separated by ``|``, and the first that the message has is taken. ``_ids(A, B)`` stands
    for ids that the message leaves unsaid: one for each entry of an array, or one for all.
    """

    def __init__(self, text: str, setting: str) -> None:
        self._text, self._setting = text, setting
        if listed := _IDS.fullmatch(text):
            ids = [name.strip() for name in listed[1].split(",")]
            self._readers: list[Callable[[Any], Any]] = [lambda _: ids if len(ids) > 1 else ids[0]]
        else:
            self._readers = [self._compile(choice.strip().split(".")) for choice in text.split("|")]

    def read(self, message: Any) -> Any:
        """The value, or a list of values if the path has ``[]``. Raises `InputError` if there is none."""
        value = self.find(message)
        if value is None:
            raise InputError(
                f"the message has no '{self._text}': set '{self._setting}' to a path that starts with one of "
                f"its fields ({', '.join(field_names(message))})"
            )
        return value

    def find(self, message: Any) -> Any:
        """As `read`, but None if the message lacks the field."""
        for reader in self._readers:
            try:
                return reader(message)
            except (AttributeError, IndexError, TypeError):
                continue
        return None

    def _compile(self, steps: list[str]) -> Callable[[Any], Any]:
        if not steps:
            return lambda value: value
        match = _STEP.fullmatch(steps[0])
        if match is None or ".".join(steps).count("[]") > 1:
            raise SettingError(
                f"setting '{self._setting}' is {self._text!r}: make it a path such as 'header.stamp', "
                "'data[2]' or 'nodes[].dis', with at most one '[]'"
            )
        name, index = match.groups()
        rest = self._compile(steps[1:])
        if index is None:
            return lambda value: rest(getattr(value, name))
        if index:
            return lambda value: rest(getattr(value, name)[int(index)])
        return lambda value: [rest(entry) for entry in getattr(value, name)]
