"""Runs nodes as separate processes, and talks to them over real DDS."""

import signal
import time
import uuid
from array import array
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from forked_node import ForkedNode
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo

from ars_magsac_ros import msg
from ars_magsac_ros.demo.observer import messages, running_node
from ars_magsac_ros.messages.cameras import camera_info_fields
from ars_magsac_ros.messages.stamps import stamp_ns
from ars_magsac_ros.nodes.runtime.conversion import fill, header_message
from ars_magsac_ros.nodes.runtime.distributions import wait_for_any

TIMEOUT = 90.0
PERIOD_NS = 100_000_000
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
RELIABLE = QoSProfile(depth=500)
LATCHED = QoSProfile(depth=500, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


class Rig:
    """Make publishers and listeners first: `start` returns once the node has found them."""

    def __init__(self, stack):
        self._stack = stack
        name = f"test_{uuid.uuid4().hex[:8]}"
        self.node = stack.enter_context(running_node(name))
        self._caller = Node(f"{name}_caller", context=self.node.context)  # for the executor
        self._executor = SingleThreadedExecutor(context=self.node.context)
        self._executor.add_node(self._caller)
        stack.callback(self._caller.destroy_node)
        stack.callback(self._executor.shutdown)
        self.namespace = f"/{name}"
        self.processes = []
        self._publishers = []
        self._listeners = {}

    def topic(self, name):
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def publisher(self, message_type, name, qos=RELIABLE):
        self._publishers.append(self.node.create_publisher(message_type, self.topic(name), qos))
        return self._publishers[-1]

    def listen(self, message_type, name, qos=RELIABLE):
        heard = []
        self.subscribe(message_type, name, heard.append, qos)
        return heard

    def subscribe(self, message_type, name, handle, qos=RELIABLE):
        topic = self.topic(name)
        subscription = self.node.create_subscription(
            message_type, topic, lambda _: None, qos, raw=True
        )
        self._listeners[subscription] = handle

    def spawn(self, executable, parameters=None, arguments=(), kind=ForkedNode):
        arguments = ["-r", f"__ns:={self.namespace}", *arguments]
        return self._stack.enter_context(kind(executable, parameters or {}, arguments))

    def start(self, executable, parameters=None, arguments=(), name=None, kind=ForkedNode):
        process = self.spawn(executable, parameters, arguments, kind)
        running = Running(self, process, name or executable)
        self.processes.append(running.process)
        self.wait(lambda: running.reports, f"{executable} to start")
        for publisher in self._publishers:
            if self._subscriptions(publisher):
                self.connect(publisher)
        return running

    def connect(self, publisher, settled=True):
        """Waits for a subscription as reliable as this publisher, and for the others to go."""
        offered = publisher.qos_profile.reliability

        def is_connected():
            fits = [
                one.qos_profile.reliability == offered for one in self._subscriptions(publisher)
            ]
            return any(fits) and (all(fits) or not settled) and publisher.get_subscription_count()

        self.wait(is_connected, f"a subscription to {publisher.topic_name}")

    def await_link(self, topic, subscriber):
        """Nodes may find each other seconds late. A subscription turns reliable when they do."""

        def is_reliable():
            found = self.node.get_subscriptions_info_by_topic(self.topic(topic))
            kinds = {one.qos_profile.reliability for one in found if one.node_name == subscriber}
            return kinds == {ReliabilityPolicy.RELIABLE}

        self.wait(is_reliable, f"{subscriber} to find {topic}")
        self.pause(1)

    def wait(self, condition, what="a condition"):
        deadline = time.monotonic() + TIMEOUT
        while not (result := condition()):
            wait_for_any(self.node, list(self._listeners), 0.02)
            for subscription, handle in self._listeners.items():
                for _, message in messages(subscription):
                    handle(message)
            for process in self.processes:
                process.check()
            if time.monotonic() > deadline:
                logs = "\n".join(process.log() for process in self.processes)
                pytest.fail(f"timed out waiting for {what}\n{logs}")
        return result

    def pause(self, seconds):
        deadline = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > deadline)

    def ask(self, publisher, message, heard):
        """Publishes, and returns the next answer with the message's stamp."""
        start = len(heard)
        publisher.publish(message)
        stamp = message.header.stamp
        return self.wait(
            lambda: [one for one in heard[start:] if one.header.stamp == stamp], "an answer"
        )[0]

    def call(self, service_type, name, request):
        client = self._caller.create_client(service_type, self.topic(name))
        self.wait(client.service_is_ready, name)
        self.pause(0.3)  # the server must find this client too, or its reply is lost
        future = client.call_async(request)
        self.wait(lambda: self._executor.spin_once(0) or future.done(), f"a reply from {name}")
        return future.result()

    def _subscriptions(self, publisher):
        return self.node.get_subscriptions_info_by_topic(publisher.topic_name)


class Running:
    def __init__(self, rig, process, name):
        self._rig, self.process, self._name = rig, process, name
        self.reports = []
        rig.subscribe(DiagnosticArray, "/diagnostics", self._hear)

    def _hear(self, message):
        name = self._rig.topic(self._name)
        self.reports += [status for status in message.status if status.name == name]

    def value(self, key):
        return next((pair.value for pair in self.reports[-1].values if pair.key == key), None)

    def count(self, key):
        return int(self.value(key) or 0)

    def await_count(self, key, count):
        self._rig.wait(lambda: self.count(key) >= count, f"{key} to reach {count}")
        assert self.count(key) == count

    def await_report(self, *words):
        """The first report from now on that holds all these words."""
        start = len(self.reports)
        return self._rig.wait(
            lambda: [r for r in self.reports[start:] if all(word in r.message for word in words)],
            f"a report with {words}",
        )[0]

    def await_no_report(self, word):
        start = len(self.reports)
        self._rig.wait(
            lambda: any(word not in report.message for report in self.reports[start:]),
            f"a report without {word!r}",
        )

    def set(self, **values):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        request = SetParameters.Request(parameters=parameters)
        service = f"{self._name}/set_parameters"
        return self._rig.call(SetParameters, service, request).results

    @contextmanager
    def paused(self, with_dds=False):
        """Messages pile up meanwhile. A stopped DDS loses some, and may hold up their senders."""
        self.process.process.send_signal(signal.SIGSTOP if with_dds else signal.SIGUSR1)
        try:
            yield
        finally:
            self.process.process.send_signal(signal.SIGCONT if with_dds else signal.SIGUSR2)

    def resident_megabytes(self):
        status = Path(f"/proc/{self.process.process.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0]) / 1024


@contextmanager
def open_rig():
    """Every node must also outlive its test, and then stop cleanly."""
    with ExitStack() as stack:
        rig = Rig(stack)
        yield rig
        for process in rig.processes:
            process.check()
            assert process.stop() == 0, process.log()
            assert "Traceback" not in process.log()


def header(frame):
    return header_message(round(frame * PERIOD_NS), "camera")


def frame_of(message_header):
    return stamp_ns(message_header.stamp) / PERIOD_NS


def floats(values):
    return array("f", np.asarray(values, np.float32).tobytes())


def camera_info(camera, frame=0):
    return fill(CameraInfo(header=header(frame)), camera_info_fields(camera))


def plain_matches(matches, frame=1, **fields):
    """With the points and the headers alone, as a third party may send it."""
    points = {"points1": floats(matches.points1), "points2": floats(matches.points2)}
    return msg.Matches(header=header(frame), reference_header=header(frame - 1), **points | fields)
