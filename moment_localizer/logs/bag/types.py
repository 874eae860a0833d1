"""Message types: from the bag itself, from the user's ``.msg`` files, or built in."""

import functools
import importlib.metadata
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from moment_localizer.base.errors import InputError, MomentLocalizerError
from moment_localizer.base.files import PathLike, read_text
from moment_localizer.logs.bag import ROSBAGS
from moment_localizer.logs.bag.definitions import DRIVERS, PORTS
from moment_localizer.logs.bag.storage import Topic
from moment_localizer.messages.definitions import message_definitions

_MAX_DEFINITION_BYTES = 1_000_000
_IDL_SEPARATOR = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


@functools.cache
def _require_working_library() -> None:
    """Try all that is asked of rosbags on known bytes, so that a change in it never passes for a bad bag."""
    try:
        store, name = get_typestore(Stores.EMPTY), "probe/msg/Outer"
        types = get_types_from_msg("Inner[] parts", name) | get_types_from_msg("uint8 n", "probe/msg/Inner")
        store.register(types)
        data = b"\1\0\0\0\7"
        messages: Any = store.deserialize_ros1(data, name), store.deserialize_cdr(b"\0\1\0\0" + data, name)
        found = [message.parts[0].n for message in messages], list(_nested(store.fielddefs[name]))
        if found != ([7, 7], ["probe/msg/Inner"]) or not (Stores.ROS2_JAZZY and Stores.ROS2_HUMBLE):
            raise ValueError(found)
    except Exception as error:
        raise MomentLocalizerError(
            f"rosbags {importlib.metadata.version('rosbags')} does not work as expected ({error!r}): run "
            f"`pip install '{ROSBAGS}'`"
        ) from None


def writing_store(ros1: bool) -> Any:
    """The standard types and our own."""
    _require_working_library()
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, text in message_definitions().items():
        store.register(get_types_from_msg(text, name))
    if "tf2_msgs/msg/TFMessage" not in store.types:
        fields = "geometry_msgs/TransformStamped[] transforms"
        store.register(get_types_from_msg(fields, "tf2_msgs/msg/TFMessage"))
    return store


class Decoder:
    """Turns the bytes of one topic into messages.

    Args:
        message_paths: ``.msg`` files, or folders that hold them at any depth.
    """

    def __init__(self, topic: Topic, message_paths: Sequence[PathLike] = ()) -> None:
        _require_working_library()
        self._type = topic.type
        if topic.encoding not in ("cdr", "ros1"):
            raise InputError(
                f"{topic.name} is encoded as '{topic.encoding}': record it as ROS messages (CDR)"
            )
        stores = _stores(topic.type, topic.definition, tuple(map(str, message_paths)))
        self._readers = [
            s.deserialize_ros1 if topic.encoding == "ros1" else s.deserialize_cdr for s in stores
        ]

    def __call__(self, data: bytes) -> Any:
        """The message, or None if the bytes fit no definition of its type."""
        for reader in self._readers:
            try:
                return reader(data, self._type)
            except Exception:  # Generated code fails in many ways on foreign bytes.
                continue
        return None


@functools.lru_cache(maxsize=32)
def _stores(name: str, definition: str, message_paths: tuple[str, ...]) -> list[Any]:
    """The definitions to try. Without the bag's own there are several: `Range` grew, and ports differ."""
    embedded = _parse_embedded(name, definition)
    found: list[dict[str, Any]] = []
    for distribution, drivers in itertools.product((Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE), (DRIVERS, PORTS)):
        types: dict[str, Any] = {}
        waiting = [name]
        while waiting:
            if (needed := waiting.pop()) not in types:
                types[needed] = embedded.get(needed) or _look_up(needed, distribution, drivers, message_paths)
                waiting += _nested(types[needed])
        if types not in found:
            found.append(types)
    stores = [get_typestore(Stores.EMPTY) for _ in found]
    for store, types in zip(stores, found, strict=True):
        store.register(types)
    return stores


def _parse_embedded(name: str, definition: str) -> dict[str, Any]:
    try:
        if _IDL_SEPARATOR.search(definition) or re.search(r"^module \w+ \{", definition, re.MULTILINE):
            parts = filter(str.strip, _IDL_SEPARATOR.split(definition))
            return {key: value for part in parts for key, value in get_types_from_idl(part).items()}
        return get_types_from_msg(definition, name) if definition.strip() else {}
    except Exception:  # A definition that cannot be parsed is as good as none.
        return {}


def _nested(definition: Any) -> Iterator[str]:
    for _, (kind, detail) in definition[1]:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail


@functools.cache
def _standard(distribution: Stores) -> dict[str, Any]:
    return get_typestore(distribution).fielddefs


def _look_up(
    name: str, distribution: Stores, drivers: Mapping[str, str], message_paths: Sequence[PathLike]
) -> Any:
    package, short = name.partition("/")[0], name.rpartition("/")[2]
    standard = _standard(distribution).get(name)
    for file in sorted(_message_files(short, message_paths), key=lambda path: package not in path.parts):
        if package in file.parts or not standard:
            text = read_text(file, _MAX_DEFINITION_BYTES)
            try:
                return get_types_from_msg(text, name)[name]
            except Exception as error:
                raise InputError(
                    f"{file}: not a message definition ({error}): give the driver's own .msg file"
                ) from None
    if standard:
        return standard
    if text := message_definitions().get(name) or drivers.get(name, drivers.get(short, "")).replace(
        ", ", "\n"
    ):
        return get_types_from_msg(text, name)[name]
    raise InputError(
        f"the bag does not define the message type {name}: give --msg-path with the folder of the package "
        f"{package}, which holds {short}.msg"
    )


def _message_files(short: str, message_paths: Sequence[PathLike]) -> Iterator[Path]:
    for path in map(Path, message_paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder: check --msg-path")
        yield from sorted(path.rglob(f"{short}.msg")) if path.is_dir() else [path] * (path.stem == short)
