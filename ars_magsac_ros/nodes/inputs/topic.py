"""Subscriptions that fit their publishers, skip a backlog and count their losses."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from ..runtime.base import ReportingNode
from ..runtime.distributions import Arrival, no_event_callbacks, take
from ..runtime.settings import Setting

OVERLAP = 0.5  # seconds for which an old subscription stays beside the new one
SURVEY_PERIOD = 1.0  # seconds between looks at the publishers, while their number stays
STRAGGLING = 10.0  # seconds for which the new one may repeat what the old one brought

MAX_WAIT = Setting(
    "max_wait",
    0.1,
    "Seconds that an input may wait; after that the node skips to the newest one.",
    limits=(0, 3600),
    tunable=True,
)


class _HiddenFromExecutor(ReentrantCallbackGroup):
    """For subscriptions that the node's own loop reads."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Input:
    """One topic, handed to `handle` a message at a time.

    Best effort hears every publisher but loses large messages, and only a transient-local
    subscription gets what was published before it. So the QoS follows what all publishers offer.
    The old subscription stays while the new one connects, so that the change loses nothing.
    Where only some publishers of a `latched` topic keep messages, a second subscription gets those.

    The type follows them too, among `other_types`. `latched` asks for earlier messages where they
    are kept. `newest_first` applies `max_wait`; `on_skip` gets a way to read what that leaves out.
    """

    def __init__(
        self,
        node: ReportingNode,
        message_type: type,
        topic: str,
        handle: Callable[[Any], None],
        *,
        depth: int,
        newest_first: bool = False,
        latched: bool = False,
        opened: bool = True,
        other_types: Sequence[type] = (),
        on_skip: Callable[[Callable[[], Any]], None] = lambda _: None,
    ) -> None:
        self.name: str = node.resolve_topic_name(topic)
        self.heard_at: float | None = None
        self._node, self._message_type, self._topic = node, message_type, topic
        self._types = {_type_name(kind): kind for kind in (message_type, *other_types)}
        self._handle, self._on_skip = handle, on_skip
        self._newest_first = newest_first and not node.settings["lossless"]
        self._latched = latched or node.settings["lossless"]
        self._policies = f"qos_overrides.{self.name}.subscription."
        node.settings.declare(_qos_settings(self._policies, depth))
        self._subscriptions: list[Subscription] = []
        self._for_kept: Subscription | None = None
        self._publishers: list[Any] = []
        self._next_survey = 0.0
        self._hidden = _HiddenFromExecutor()
        self._is_stream = not latched  # a state is harmless to hear twice, or to skip
        self._changed_at = -math.inf
        self._last_sent_ns = 0
        self._last_sequence_number = 0
        if opened:
            self.open()
        node.on_tick.append(self._follow_publishers)

    def open(self) -> None:
        if not self._subscriptions:
            self._last_sequence_number = 0
            self._subscribe(self._fitting_qos())

    def close(self) -> None:
        self._retire(keep=0)
        self._hear_kept(False)

    def poll(self) -> None:
        """Handles what has arrived, if anything."""
        self._deliver(self._take_all())

    @property
    def has_publisher(self) -> bool:
        return self._node.count_publishers(self.name) > 0

    @property
    def may_have_missed(self) -> bool:
        """Whether some publisher keeps nothing for those who subscribe late."""
        return not all(map(_keeps, self._publishers))

    def why_silent(self) -> str:
        if not self._publishers:
            return f"{self.name} has no publisher"
        types = {info.topic_type for info in self._publishers}
        if not types & self._types.keys():
            expected = " or ".join(kind.__name__ for kind in self._types.values())
            return f"{self.name} carries {', '.join(sorted(types))}, not {expected}"
        if self._subscriptions and not any(map(self._is_compatible, self._publishers)):
            return f"{self.name} has no publisher with a compatible QoS"
        return f"{self.name} has a publisher that sends nothing"

    def _is_compatible(self, publisher: Any) -> bool:
        offer, request = publisher.qos_profile, self._qos
        return request.reliability in (offer.reliability, ReliabilityPolicy.BEST_EFFORT) and (
            request.durability in (offer.durability, DurabilityPolicy.VOLATILE)
        )

    def _policy(self, name: str) -> Any:
        return self._node.settings[self._policies + name]

    def _fitting_qos(self) -> QoSProfile:
        offers = [info.qos_profile for info in self._publishers]
        reliability, durability = self._policy("reliability"), self._policy("durability")
        if reliability == "auto":
            reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in offers)
            trusted = offers or self._node.settings["lossless"]
            reliability = "reliable" if reliable and trusted else "best_effort"
        if durability == "auto":
            kept = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
            wanted = self._latched and reliability == "reliable"
            durability = "transient_local" if kept and wanted else "volatile"
        return QoSProfile(
            reliability=ReliabilityPolicy[reliability.upper()],
            durability=DurabilityPolicy[durability.upper()],
            history=HistoryPolicy[self._policy("history").upper()],
            depth=self._policy("depth"),
        )

    def _follow_publishers(self) -> None:
        now, count = time.monotonic(), self._node.count_publishers(self.name)
        if count != len(self._publishers) or now > self._next_survey:
            self._publishers = self._node.get_publishers_info_by_topic(self.name)
            self._next_survey = now + SURVEY_PERIOD
            self._follow_type()
            if self._subscriptions and (qos := self._fitting_qos()) != self._qos:
                self.poll()
                self._subscribe(qos)
                self._changed_at = time.monotonic()
            if self._subscriptions and not self._is_stream and self._policy("durability") == "auto":
                is_volatile = self._qos.durability == DurabilityPolicy.VOLATILE
                self._hear_kept(is_volatile and any(map(_keeps, self._publishers)))
        if len(self._subscriptions) > 1 and now > self._changed_at + OVERLAP:
            self.poll()
            self._retire(keep=1)

    def _follow_type(self) -> None:
        offered = [self._types.get(info.topic_type) for info in self._publishers]
        if self._message_type not in offered and (kind := next(filter(None, offered), None)):
            self._message_type = kind
            if self._subscriptions:
                self.close()  # first: a DDS participant knows a topic by one type
                self.open()

    def _subscribe(self, qos: QoSProfile) -> None:
        self._subscriptions.append(self._create(qos))
        self._qos = qos
        self._retire(keep=2)

    def _hear_kept(self, is_wanted: bool) -> None:
        if is_wanted and self._for_kept is None:
            qos = QoSProfile(depth=self._qos.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._for_kept = self._create(qos)
        elif not is_wanted and self._for_kept is not None:
            self._destroy(self._for_kept)
            self._for_kept = None

    def _create(self, qos: QoSProfile) -> Subscription:
        # Raw, so that skipped messages cost nothing and undecodable ones can be caught.
        subscription = self._node.create_subscription(
            self._message_type,
            self._topic,
            lambda _: None,
            qos,
            callback_group=self._hidden,
            raw=True,
            event_callbacks=no_event_callbacks(),
        )
        self._node.readers[subscription] = self.poll
        return subscription

    def _destroy(self, subscription: Subscription) -> None:
        del self._node.readers[subscription]
        self._node.destroy_subscription(subscription)

    def _retire(self, keep: int) -> None:
        while len(self._subscriptions) > keep:
            self._destroy(self._subscriptions.pop(0))

    def _take_all(self) -> list[Arrival]:
        arrivals = []
        subscriptions = [*self._subscriptions, *filter(None, [self._for_kept])]
        for subscription in subscriptions:
            for _ in range(self._qos.depth):
                if (arrival := take(subscription)) is None:
                    break
                arrivals.append(arrival)
        if len(subscriptions) > 1:
            arrivals.sort()
        return [arrival for arrival in arrivals if self._is_new(arrival)]

    def _is_new(self, arrival: Arrival) -> bool:
        """False for one that another subscription brought or overtook. Counts what never came."""
        if not self._is_stream:
            return True
        is_changing = time.monotonic() < self._changed_at + STRAGGLING
        if is_changing and 0 < arrival.sent_ns <= self._last_sent_ns:
            return False
        self._last_sent_ns = arrival.sent_ns
        missed = arrival.sequence_number - self._last_sequence_number - 1
        if missed > 0 and self._last_sequence_number and len(self._publishers) == 1:
            self._count_drops(missed)
        self._last_sequence_number = arrival.sequence_number
        return True

    def _deliver(self, arrivals: list[Arrival]) -> None:
        while arrivals:
            if self._newest_first and len(arrivals) > 1:
                waited = (time.time_ns() - arrivals[0].received_ns) * 1e-9
                if waited > self._node.settings["max_wait"]:
                    self._count_drops(len(arrivals) - 1)
                    for arrival in arrivals[:-1]:
                        with self._node.surviving(self.name):
                            self._on_skip(partial(self._deserialized, arrival.serialized))
                    del arrivals[:-1]
            self.heard_at = time.monotonic()
            with self._node.surviving(self.name):
                self._handle(self._deserialized(arrivals.pop(0).serialized))

    def _deserialized(self, serialized: bytes) -> Any:
        try:
            return deserialize_message(serialized, self._message_type)
        except RuntimeError:
            raise ValueError(f"its bytes are not a {self._message_type.__name__}") from None

    def _count_drops(self, count: int) -> None:
        text = f"{self.name}: messages were dropped; they come faster than they are processed"
        self._node.health.event("dropped", text, count)


def _keeps(publisher: Any) -> bool:
    offer = publisher.qos_profile
    is_reliable = offer.reliability == ReliabilityPolicy.RELIABLE
    return bool(is_reliable and offer.durability == DurabilityPolicy.TRANSIENT_LOCAL)


def _type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _qos_settings(prefix: str, depth: int) -> list[Setting]:
    """Under ROS's usual names, with `auto` added."""
    choices = {
        "reliability": ("auto", "reliable", "best_effort"),
        "durability": ("auto", "volatile", "transient_local"),
        "history": ("keep_last", "keep_all"),
    }
    return [
        *(
            Setting(prefix + policy, values[0], f"The subscription's {policy}.", choices=values)
            for policy, values in choices.items()
        ),
        Setting(prefix + "depth", depth, "Messages that can wait.", limits=(1, 100_000)),
    ]
