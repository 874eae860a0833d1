"""Which of a bag's topics are this robot's, when it holds several robots in namespaces of their own."""

import itertools
from collections.abc import Iterable, Sequence

from moment_localizer.base.errors import InputError
from moment_localizer.logs.bag.bag import Bag
from moment_localizer.logs.shortcomings import some_of
from moment_localizer.messages.fields import frame_name

TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
TREE_MESSAGES = 2000
"""So many transform messages are looked at to learn the frames."""


def kinship(name: str, ours: Sequence[str]) -> list[int]:
    """For each of ``ours``, the length of the namespace of ``name`` if it lies there, and otherwise 0."""
    namespace = name[: name.rindex("/") + 1]
    return [len(namespace) * topic.startswith(namespace) for topic in ours]


def nearest(names: Iterable[str], ours: Sequence[str]) -> str | None:
    """Of ``names``, the one in the innermost namespace that holds one of ``ours``."""
    name = max(names, key=lambda name: kinship(name, ours), default=None)
    return name if name and any(kinship(name, ours)) else None


def transform_topics(bag: Bag, ours: Sequence[str], required: bool) -> list[str]:
    """The transform topics that make one tree, the robot's own first.

    A topic and its ``_static`` twin go together. Two such pairs that place the same frame are two robots',
    and the one that is nearer to the topics ``ours`` is taken.

    Args:
        required: If neither is nearer, raise `InputError` rather than leave both out.
    """
    pairs: dict[str, list[str]] = {}
    for topic in bag.topics.values():
        if topic.messages and topic.type in TRANSFORMS:
            pairs.setdefault(topic.name.removesuffix("_static"), []).append(topic.name)
    twins = _twins(bag, ours)
    open_pairs = [pair for pair in pairs if any(kinship(pair, ours)) or not any(kinship(pair, twins))]
    frames = {pair: _placed_frames(bag, pairs[pair]) if len(open_pairs) > 1 else set() for pair in open_pairs}
    ranks = {pair: (pair in ours, kinship(pair, ours), pair.endswith("/tf")) for pair in pairs}
    taken: list[str] = []
    for _, group in itertools.groupby(sorted(open_pairs, key=ranks.__getitem__, reverse=True), ranks.get):
        free = [pair for pair in group if all(frames[pair].isdisjoint(frames[other]) for other in taken)]
        tied = [a for a in free if any(a != b and frames[a] & frames[b] for b in free)]
        if (
            tied
            and required
            and not any(pair in ours or max(ranks[pair][1], default=0) > 1 for pair in taken)
        ):
            raise InputError(
                f"{some_of(tied)} place the same frames, so they are different robots': choose one, as in "
                f"--odom-topic {tied[0]}, or give --odom-topic with this robot's topic of poses"
            )
        taken += [pair for pair in free if pair not in tied]
    if others := [pair for pair in pairs if pair not in taken]:
        bag.notes.append(
            f"The transforms on {some_of(others, 5)} were left out as another robot's. --odom-topic "
            f"{others[0]} would take them."
        )
    return [name for pair in taken for name in pairs[pair]]


def _twins(bag: Bag, ours: Sequence[str]) -> list[str]:
    """The topics that are what ``ours`` are, in other namespaces."""
    kinds = {name: (topic.type, name.rpartition("/")[2]) for name, topic in bag.topics.items()}
    return [name for name, kind in kinds.items() if name not in ours and kind in map(kinds.get, ours)]


def _placed_frames(bag: Bag, names: list[str]) -> set[str]:
    return {
        frame_name(entry.child_frame_id)
        for name in names
        for _, _, message in itertools.islice(bag.messages([name]), TREE_MESSAGES)
        for entry in message.transforms
    }
