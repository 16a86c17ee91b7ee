"""What all nodes share: parameters, diagnostics, the loop, and a clean start and stop."""

from __future__ import annotations

import gc
import json
import logging
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from typing import Any

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from std_msgs.msg import String

from ..._program import missing_library
from .distributions import Log, has_request, wait_for_any
from .exit_timer import exit_if_stuck
from .health import Health
from .settings import Setting, Settings
from .stamp_order import StampOrder

TICK = 0.1  # seconds, on the steady clock: the diagnostics go on while simulated time stands
EVENT_PERIOD = 2.0  # seconds between the executor's looks for QoS events, which it only logs
MAX_CALLBACKS = 20  # of rclpy's executor in one tick
CLOSE_TIMEOUT = 4  # seconds; the launch system allows five
PARAMETERS_TOPIC = "_parameters"  # hidden; how the player learns what made its results
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_OVERRIDABLE = (
    QoSPolicyKind.RELIABILITY,
    QoSPolicyKind.DURABILITY,
    QoSPolicyKind.HISTORY,
    QoSPolicyKind.DEPTH,
)

LOSSLESS = Setting(
    "lossless",
    False,
    "For replay: skip no message, and keep the latest ones for nodes that start late.",
)


class ReportingNode(Node):
    """A node that survives bad messages and says on /diagnostics what is wrong.

    It waits for its `readers` itself, because rclpy's executor spends about as long on each message
    as the estimator does. The executor runs only for the services, /clock and QoS events.
    """

    def __init__(self, name: str, settings: Sequence[Setting]) -> None:
        super().__init__(name)
        self.log = Log(self)
        self.settings = Settings(self, self._on_change)
        self.settings.declare([*settings, LOSSLESS])
        self.health = Health(self, self.log)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._parameters_in_force = self.create_publisher(String, PARAMETERS_TOPIC, latched)
        self.on_tick: list[Callable[[], None]] = []
        self.readers: dict[Subscription, Callable[[], None]] = {}
        # Readers that wake the node only while their test holds. Others' messages bring them along.
        self.lazy: dict[Callable[[], None], Callable[[], bool]] = {}
        self.wake_at = math.inf  # when to call `wake`, on the monotonic clock
        self.exit_code: int | None = None  # ends the node once it is set
        logging.getLogger("ars_magsac_ros").handlers = [_ToRosLog(self.log)]
        logging.getLogger("ars_magsac_ros").setLevel(logging.INFO)

    def retune(self, names: set[str]) -> None:
        """Called when these parameters have changed."""

    def wake(self) -> None:
        """Called once the time `wake_at` has come."""

    def finish(self, stopped_by: str) -> None:
        """Called before the node closes on a signal."""

    def run(self, signals: list[int]) -> None:
        """Works until there is a signal in the list, or an exit code."""
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        self._announce_parameters()
        next_tick = next_events = 0.0
        while not signals and self.exit_code is None:
            if (now := time.monotonic()) >= next_tick:
                if now >= next_events or self.get_clock().ros_time_is_active or has_request(self):
                    self._execute(executor)
                    next_events = now + EVENT_PERIOD
                for callback in self.on_tick:
                    callback()
                self.health.tick()
                next_tick = time.monotonic() + TICK
            idle = [read for read, is_urgent in self.lazy.items() if not is_urgent()]
            subscriptions = [one for one, read in self.readers.items() if read not in idle]
            timeout = min(next_tick, self.wake_at) - time.monotonic()
            ready = wait_for_any(self, subscriptions, timeout)
            for read_idle in idle:
                read_idle()
            for subscription in compress(subscriptions, ready):
                if read := self.readers.get(subscription):  # an earlier one may have closed it
                    read()
            if time.monotonic() >= self.wake_at:
                self.wake_at = math.inf
                self.wake()
        if signals:
            self.finish(f"interrupted by {signal.Signals(signals[0]).name}")
        executor.shutdown()

    def subtopic(self, topic: str, name: str) -> str:
        """As in image_transport, it follows its topic unless it has a remapping of its own."""
        own = f"{topic}/{name}"
        return own if self.is_remapped(own) else f"{self.resolve_topic_name(topic)}/{name}"

    def is_remapped(self, topic: str) -> bool:
        name: str = self.resolve_topic_name(topic)
        return bool(name != self.resolve_topic_name(topic, only_expand=True))

    def senders(self, topic: str) -> set[tuple[str, str]]:
        """The namespace and name of each node that publishes this topic."""
        found = self.get_publishers_info_by_topic(self.resolve_topic_name(topic))
        return {(one.node_namespace, one.node_name) for one in found}

    def output(
        self, message_type: type, topic: str, depth: int = 10, latched: bool = False
    ) -> Publisher:
        """A reliable publisher, whose QoS the user can override."""
        qos = QoSProfile(depth=depth)
        if latched or self.settings["lossless"]:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        options = QoSOverridingOptions(_OVERRIDABLE)
        return self.create_publisher(message_type, topic, qos, qos_overriding_options=options)

    def stamp_order(self, topic: str, on_jumped: Callable[[], None]) -> StampOrder[Any]:
        """Drops a topic's late messages, and calls `on_jumped` when its clock has jumped back."""
        name = self.resolve_topic_name(topic)

        def on_jump() -> None:
            self.health.event("clock_jumps", f"{name}: time jumped back; going on from there")
            on_jumped()

        def on_late(count: int) -> None:
            self.health.event("late", f"{name}: dropped a message with an old stamp", count)

        return StampOrder(on_jump, on_late)

    @contextmanager
    def surviving(self, topic: str) -> Iterator[None]:
        """Whatever goes wrong with one message of this topic costs only that message."""
        try:
            yield
        except ValueError as error:
            self.health.event("malformed", f"{topic}: malformed message: {error}")
        except Exception as error:
            self.health.event("failed", f"{topic}: {type(error).__name__}: {error}")

    def _on_change(self, names: set[str]) -> None:
        self.retune(names)
        self._announce_parameters()

    def _announce_parameters(self) -> None:
        text = json.dumps({self.get_name(): self.settings.as_text()})
        self._parameters_in_force.publish(String(data=text))

    def _execute(self, executor: SingleThreadedExecutor) -> None:
        with suppress(TimeoutException):
            for _ in range(MAX_CALLBACKS):
                task = executor.wait_for_ready_callbacks(timeout_sec=0)[0]
                task()
                self.settings.refresh()
                task.result()  # raises what the callback raised


class _ToRosLog(logging.Handler):
    """Brings the library's messages, such as the device that `auto` chose, to /rosout."""

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._log.warning(record.getMessage())
        else:
            self._log.info(record.getMessage())


def spin(create_node: Callable[[], ReportingNode]) -> None:
    """Runs a node until SIGINT or SIGTERM. A bad configuration ends in one line and exit code 2."""
    # rclpy's own handlers shut the context down under a running callback, which then raises.
    stops: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: stops.append(number))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = create_node()
    except (ValueError, OSError, ImportError, RuntimeError, ParameterException) as error:
        is_a_flag = type(error).__name__ == "UnknownROSArgsError"  # its text is a bare list
        cause = missing_library(error) if isinstance(error, ImportError) else error
        print(f"error: {'unknown arguments ' * is_a_flag}{cause}", file=sys.stderr)
        raise SystemExit(2) from None
    for sentence in node.settings.unused():
        node.log.warning(sentence)
    gc.freeze()  # or each full collection walks all that was imported, and delays a frame
    node.run(stops)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # the terminal and the launch system both send one
    # PyPI's Fast DDS can deadlock here if it is just noting that another node has gone.
    with exit_if_stuck(CLOSE_TIMEOUT):
        node.destroy_node()
        rclpy.shutdown()
    if node.exit_code:
        raise SystemExit(node.exit_code)
