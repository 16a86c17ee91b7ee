"""All that differs between Humble and its successors, and the calls below rclpy's public API.

Two of Humble's gaps need no branch: its callbacks get no message info, so `take` bypasses them,
and it has no post-set parameter callback, so `Settings.refresh` reads the values back.
"""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity
from rclpy.node import Node
from rclpy.subscription import Subscription

IS_HUMBLE = find_spec("rclpy.event_handler") is None

if IS_HUMBLE:
    from rclpy.qos_event import SubscriptionEventCallbacks
else:
    from rclpy.event_handler import SubscriptionEventCallbacks


class Arrival(NamedTuple):
    """A message as it came. `sequence_number` is 0 on Humble, and with some middlewares."""

    sent_ns: int
    sequence_number: int
    received_ns: int
    serialized: bytes


class Log:
    """The node's logger without its search for the caller, which can stall a node for 0.3 s."""

    def __init__(self, node: Node) -> None:
        self._name = node.get_logger().name
        self.info = partial(self._write, LoggingSeverity.INFO)
        self.warning = partial(self._write, LoggingSeverity.WARN)
        self.error = partial(self._write, LoggingSeverity.ERROR)

    def _write(self, severity: LoggingSeverity, text: str) -> None:
        text = text.encode(errors="backslashreplace").decode()  # a file's name may be any bytes
        rclpy_implementation.rclpy_logging_rcutils_log(severity, self._name, text, "", "", 0)


def stay_on_this_machine() -> None:
    """Limits discovery, for this process and its children, unless the user has chosen a range."""
    if IS_HUMBLE:
        os.environ.setdefault("ROS_LOCALHOST_ONLY", "1")
    else:
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")


def no_event_callbacks() -> Any:
    return SubscriptionEventCallbacks(use_default_callbacks=False)


def given_parameters(node: Node) -> dict[str, Any]:
    """The values from the command line and from parameter files, whether declared or not."""
    return {name: given.value for name, given in node._parameter_overrides.items()}


def take(subscription: Subscription) -> Arrival | None:
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, True)
    if taken is None:
        return None
    serialized, info = taken
    number = info.get("publication_sequence_number") or 0
    received_ns = info["received_timestamp"] or time.time_ns()
    return Arrival(info["source_timestamp"], number, received_ns, serialized)


def has_request(node: Node) -> bool:
    """Whether a call to one of its services waits. Far cheaper than asking the executor."""
    services = list(node.services)
    wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, len(services), 0, node.context.handle)
    wait_set.clear_entities()
    for service in services:
        wait_set.add_service(service.handle)
    wait_set.wait(0)
    return bool(wait_set.get_ready_entities("service"))


def wait_for_any(node: Node, subscriptions: Sequence[Subscription], seconds: float) -> list[bool]:
    """Which of them have a message, as soon as one has or the time is up."""
    wait_set = rclpy_implementation.WaitSet(
        len(subscriptions) + 1, 0, 0, 0, 0, 0, node.context.handle
    )
    wait_set.clear_entities()
    for subscription in subscriptions:
        wait_set.add_subscription(subscription.handle)
    wait_set.wait(max(int(seconds * 1e9), 0))
    ready = wait_set.get_ready_entities("subscription")
    return [subscription.handle.pointer in ready for subscription in subscriptions]
