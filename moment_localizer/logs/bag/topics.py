"""Which topics of a bag hold the readings, the motion and the truth."""

import fnmatch
import re
from collections.abc import Callable, Iterable, Sequence

from moment_localizer.base.errors import InputError
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag.bag import Bag, absolute_topic
from moment_localizer.logs.bag.fleet import TRANSFORMS, nearest
from moment_localizer.logs.bag.storage import Topic
from moment_localizer.logs.range_topics import is_reading
from moment_localizer.messages.motion import ODOMETRY
from moment_localizer.messages.presets import FIRST_CHOICES, preset_for, why_no_preset

_POSES = (
    ODOMETRY,
    *(f"geometry_msgs/msg/{name}Stamped" for name in ("Pose", "PoseWithCovariance", "Transform")),
)
_TRUTH = re.compile(r"(^|[/_])(ground_?)?truth($|[/_])")
_NO_ODOMETRY = re.compile(rf"{_TRUTH.pattern}|/(map_odometry|fixes)$")
_MOST_LISTED = 60


def range_topics(bag: Bag, settings: Settings, asked: Sequence[str]) -> list[str]:
    """The topics asked for (with ``*`` as a wildcard), else those of the settings, else the one candidate.

    There may be none if the bag has one of ``reading_topics``.
    """
    filled = _filled(bag)
    further = [name for wanted in settings.reading_topics for name in _ending(filled, absolute_topic(wanted))]
    candidates = [
        t for t in filled if t.type == settings.range_type or (preset_for(t.type) and t.name not in further)
    ]
    configured = [absolute_topic(name) for name in settings.range_topics]
    if asked:
        chosen = [name for pattern in asked for name in _matching(bag, pattern, "--range-topic")]
        return list(dict.fromkeys(chosen))
    matches = [[t.name for t in filled if t.name == name] or _ending(filled, name) for name in configured]
    if any(matches) and all(len(names) <= 1 for names in matches):
        chosen = [name for names in matches for name in names]
        bag.notes += [
            f"The bag has no messages on {name}, one of 'range_topics'."
            for name, names in zip(configured, matches, strict=True)
            if not names
        ]
        _note_others(bag, chosen, candidates, "ranges", "--range-topic")
        return chosen
    usual = [t for t in candidates if preset_for(t.type, FIRST_CHOICES) or t.type == settings.range_type]
    plain = [
        t for t in candidates if (preset := preset_for(t.type)) and preset.range and not preset.reference
    ]
    if len(best := usual or plain or candidates) == 1:
        _note_others(bag, [best[0].name], candidates, "ranges", "--range-topic")
        return [best[0].name]
    if candidates:
        raise InputError(
            "several topics hold ranges: choose with --range-topic, which may be repeated and takes * as a "
            f"wildcard{listing(candidates)}"
        )
    if any(is_reading(bag.topics[name].type) for name in further):
        return []
    for topic in filled:
        if reason := why_no_preset(topic.type):
            raise InputError(f"no topic holds ranges of a known type. On {topic.name}, {reason}")
    raise InputError(
        "no topic holds ranges of a known type: name one with --range-topic, and the field of its values "
        f"with --set range_fields.range=FIELD{listing(bag.topics.values())}"
    )


def named(
    bag: Bag, names: Sequence[str], ours: Sequence[str], accepts: Callable[[str], bool]
) -> dict[str, int]:
    """The topics of an accepted type that a node would take for ``names``, with the place of each in those.

    Each is in the innermost namespace that holds one of ``ours``.
    """
    found: dict[str, int] = {}
    for rank, name in enumerate(map(absolute_topic, names)):
        matches = _ending((topic for topic in _filled(bag) if accepts(topic.type)), name)
        near = [m for m in matches if any(topic.startswith(m[: -len(name)] + "/") for topic in ours)]
        if not ours and len(matches) > 1 and name not in matches:
            raise InputError(
                f"{' and '.join(matches[:2])} seem to be different robots': name this robot's topics with "
                "--set reading_topics=[TOPIC]"
            )
        if best := max(near, key=len, default="") if ours else min(matches, key=len, default=""):
            found.setdefault(best, rank)
    return found


def note_unused(bag: Bag, chosen: Iterable[str], types: Sequence[str], setting: str) -> None:
    """Name the topics that could serve, if none was chosen."""
    others = [topic.name for topic in _filled(bag) if topic.type in types]
    if others and not any(name in chosen for name in others):
        bag.notes.append(
            f"Nothing was taken from {', '.join(others[:5])}: '{setting}' can name such a topic."
        )


def odometry_topic(bag: Bag, taken: Sequence[str | None], transforms: Sequence[str]) -> str | None:
    """``odom`` beside the robot's ``transforms`` or at the root, or else the one candidate not ``taken``."""
    candidates = [
        topic
        for topic in _filled(bag)
        if topic.type == ODOMETRY and topic.name not in taken and not _NO_ODOMETRY.search(topic.name)
    ]
    if name := nearest(_ending(candidates, "/odom"), [*transforms[:1], "/"]):
        _note_others(bag, [name], candidates, "odometry", "--odom-topic")
        return name
    if len(candidates) > 1:
        raise InputError(f"several topics hold odometry: choose one with --odom-topic{listing(candidates)}")
    return candidates[0].name if candidates else None


def truth_topic(bag: Bag) -> str | None:
    """The one pose topic whose name says that it is the truth."""
    candidates = [t.name for t in _filled(bag) if t.type in _POSES and _TRUTH.search(t.name)]
    if len(candidates) > 1:
        bag.notes.append(f"Any of {', '.join(candidates)} could be the truth: choose one with --truth.")
    return candidates[0] if len(candidates) == 1 else None


def pose_topic(bag: Bag, name: str, option: str) -> str:
    """The topic ``name``, checked to hold poses."""
    topic = bag.topics.get(absolute_topic(name))
    if topic and topic.messages and topic.type in _POSES:
        return topic.name
    cause = (
        "is not in the bag" if not topic else f"is a {topic.type}" if topic.messages else "has no messages"
    )
    choices = listing(topic for topic in _filled(bag) if topic.type in _POSES)
    raise InputError(f"{option} {name} {cause}: give 'tf', 'tf:PARENT:CHILD' or a topic of poses{choices}")


def initial_pose_topics(bag: Bag, ours: Sequence[str]) -> list[str]:
    """``initialpose`` in the namespace of ``ours``, or else the only one, unless it is another robot's."""
    names = _ending(
        (t for t in _filled(bag) if t.type.endswith("/PoseWithCovarianceStamped")), "/initialpose"
    )
    if name := nearest(names, ours):
        return [name]
    robots = [t.name for t in _filled(bag) if t.type == ODOMETRY or t.type in TRANSFORMS]
    return names if len(names) == 1 and not nearest(names, robots) else []


def listing(topics: Iterable[Topic]) -> str:
    """A line for each topic, with its type."""
    lines = [f"\n  {topic.name}  {topic.type}  ({topic.messages} messages)" for topic in sorted(topics)]
    rest = f"\n  and {len(lines) - _MOST_LISTED} more" if len(lines) > _MOST_LISTED else ""
    return "".join(lines[:_MOST_LISTED]) + rest


def _filled(bag: Bag) -> list[Topic]:
    return [topic for topic in bag.topics.values() if topic.messages]


def _ending(topics: Iterable[Topic], name: str) -> list[str]:
    """The topics that ``name`` would be in some namespace."""
    return [topic.name for topic in topics if topic.name.endswith(name)]


def _matching(bag: Bag, pattern: str, option: str) -> list[str]:
    names = [topic.name for topic in _filled(bag)]
    if matches := fnmatch.filter(names, absolute_topic(pattern)):
        return matches
    raise InputError(
        f"{option} {pattern} matches no topic with messages: choose from{listing(bag.topics.values())}"
    )


def _note_others(bag: Bag, chosen: list[str], candidates: list[Topic], content: str, option: str) -> None:
    if others := [topic.name for topic in candidates if topic.name not in chosen]:
        bag.notes.append(
            f"{', '.join(chosen)} gave the {content}, as on the robot. {option} can choose "
            f"{', '.join(others[:5])}{' or others' if len(others) > 5 else ''} instead."
        )
