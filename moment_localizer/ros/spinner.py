"""Waiting for messages, and taking all that have come in one go.

rclpy's executors rebuild their wait set for every message and hide the backlog, which costs more than the
filter does. This loop keeps one wait set, through the same calls as ``rclpy.wait_for_message``, and takes
messages as bytes, so that one that is shed costs next to nothing. Services stay with a stock executor.

Those calls are private to rclpy. If one fails, the stock executor takes over the messages too.
"""

import contextlib
import importlib
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from moment_localizer.ros.arrival import ArrivalClock

_MOST_CALLS = 20
_MOST_CALLBACKS = 200  # in one round of the stock executor


@dataclass(eq=False)
class Feed:
    """One subscription of a `Spinner`. ``subscription`` is rclpy's, and None while it is postponed."""

    msg_type: type
    topic_name: str
    qos: QoSProfile
    asked_for: str
    subscription: Any = None
    clock: ArrivalClock = field(default_factory=ArrivalClock)


class Arrival(NamedTuple):
    """A message as it came off the wire.

    Attributes:
        time: When the middleware received it, in seconds of the system clock.
    """

    time: float
    subscription: Feed
    data: bytes

    def message(self) -> Any:
        return deserialize_message(self.data, self.subscription.msg_type)


class _Group(ReentrantCallbackGroup):
    hidden = True

    def can_execute(self, entity: Any) -> bool:
        return not self.hidden


class Spinner:
    """Runs one node in the calling thread."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._group = _Group()
        self._feeds: list[Feed] = []
        self._postponed: list[Feed] = []
        self._only: Collection[type] | None = None
        self._wait_set: Any = None
        self._held: list[Arrival] = []

    def subscribe(self, message_type: type, topic: str, qos: QoSProfile) -> Feed:
        """Make a subscription whose messages `spin_once` returns."""
        feed = Feed(message_type, self._node.resolve_topic_name(topic), qos, topic)
        if self._only is None or message_type in self._only:
            self._open(feed)
        else:
            self._postponed.append(feed)
        return feed

    @contextlib.contextmanager
    def postponing(self, but: Collection[type]) -> Iterator[None]:
        """Subscriptions to other types that are asked for meanwhile are made only by `open_postponed`."""
        self._only = but
        try:
            yield
        finally:
            self._only = None

    def open_postponed(self) -> None:
        while self._postponed:
            self._open(self._postponed.pop(0))

    def unsubscribe(self, feed: Feed) -> None:
        self._feeds.remove(feed)
        self._wait_set, self._held = None, [held for held in self._held if held.subscription is not feed]
        self._node.destroy_subscription(feed.subscription)

    def unsubscribe_all(self) -> None:
        self._wait_set, self._held, self._postponed = None, [], []
        while self._feeds:
            self._node.destroy_subscription(self._feeds.pop().subscription)

    def spin_once(self, timeout: float) -> list[Arrival]:
        """Wait up to ``timeout`` seconds for a message, and return all that have come, oldest first."""
        timeout = max(timeout, 0.0)
        if self._group.hidden:
            try:
                self._wait(timeout)
                self._follow_clock()
                return self._take_all()
            except Exception as error:
                self._fall_back(error)
        for _ in range(_MOST_CALLBACKS):
            count = len(self._held)
            self._executor.spin_once(timeout_sec=0.0 if count else timeout)
            if len(self._held) <= count:
                break
        arrivals, self._held = self._held, []
        return arrivals

    def serve(self) -> None:
        """Answer the service calls that have come. To wait on a node's many services too would be dear."""
        for _ in range(_MOST_CALLS if self._group.hidden else 0):
            try:
                if not self._is_called():
                    return
            except Exception as error:
                self._fall_back(error)
                return
            self._executor.spin_once(timeout_sec=0.0)

    def _open(self, feed: Feed) -> None:
        def keep(data: bytes) -> None:
            self._held.append(Arrival(time.time(), feed, data))

        feed.clock.found_empty(time.time_ns())
        feed.subscription = self._node.create_subscription(
            feed.msg_type, feed.asked_for, keep, feed.qos, callback_group=self._group, raw=True
        )
        self._feeds.append(feed)
        self._wait_set = None

    def _fall_back(self, error: Exception) -> None:
        self._group.hidden, self._wait_set = False, None
        self._node.get_logger().warning(
            f"The fast way of taking messages fails with this rclpy ({error!r}), so its own executor is "
            "used, which takes more CPU: please report it"
        )

    def _new_wait_set(self, subscriptions: int, services: int) -> Any:
        bindings = importlib.import_module("rclpy.impl.implementation_singleton").rclpy_implementation
        return bindings.WaitSet(subscriptions, 0, 0, 0, services, 0, self._node.context.handle)

    def _is_called(self) -> bool:
        services = list(self._node.services)
        waiting = self._new_wait_set(0, len(services))
        for service in services:
            waiting.add_service(service.handle)
        waiting.wait(0)
        return bool(waiting.get_ready_entities("service"))

    def _wait(self, timeout: float) -> None:
        if not self._feeds:
            time.sleep(timeout)
        elif not self._held:
            if self._wait_set is None:
                self._wait_set = self._new_wait_set(len(self._feeds), 0)
            self._wait_set.clear_entities()
            for feed in self._feeds:
                self._wait_set.add_subscription(feed.subscription.handle)
            self._wait_set.wait(int(timeout * 1e9))

    def _follow_clock(self) -> None:
        """rclpy's own subscription, to ``/clock``, is read when there is work and never wakes the loop."""
        for subscription in self._node.subscriptions:
            if subscription.callback_group is not self._group:
                taken = subscription.handle.take_message(subscription.msg_type, False)
                if taken is not None:
                    subscription.callback(taken[0])

    def _take_all(self) -> list[Arrival]:
        """What arrives during the round waits for the next, or it would overtake a topic already read."""
        arrivals, start = self._held, time.time_ns()
        later: list[Arrival] = []
        for feed in self._feeds:
            for _ in range(feed.qos.depth):
                asked = time.time_ns()
                taken = feed.subscription.handle.take_message(feed.msg_type, True)
                if taken is None:
                    feed.clock.found_empty(asked)
                    break
                data, info = taken
                received = feed.clock.arrival(info["received_timestamp"], info["source_timestamp"], asked)
                (arrivals if received <= start else later).append(Arrival(received / 1e9, feed, data))
        self._held = later
        arrivals.sort(key=lambda arrival: arrival.time)
        return arrivals
