"""Runs nodes as separate processes, and talks to them over real DDS."""

import time
import uuid
from array import array
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo

from ars_magsac_ros import msg
from ars_magsac_ros.demo.observer import running_node
from ars_magsac_ros.demo.processes import NodeProcess
from ars_magsac_ros.messages.images import camera_info_fields, stamp_ns
from ars_magsac_ros.nodes.conversion import fill, header_message

TIMEOUT = 90.0
PERIOD_NS = 100_000_000
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
RELIABLE = QoSProfile(depth=500)
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


class Rig:
    """Make publishers and listeners first: `start` returns once the node has found them."""

    def __init__(self, stack):
        self._stack = stack
        name = f"test_{uuid.uuid4().hex[:8]}"
        self.node, self._executor = stack.enter_context(running_node(name))
        self.namespace = f"/{name}"
        self.processes = []
        self._publishers = []

    def topic(self, name):
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def publisher(self, message_type, name, qos=RELIABLE):
        self._publishers.append(self.node.create_publisher(message_type, self.topic(name), qos))
        return self._publishers[-1]

    def listen(self, message_type, name, qos=RELIABLE):
        heard = []
        self.node.create_subscription(message_type, self.topic(name), heard.append, qos)
        return heard

    def spawn(self, executable, parameters=None, arguments=()):
        arguments = ["-r", f"__ns:={self.namespace}", *arguments]
        return self._stack.enter_context(NodeProcess(executable, parameters or {}, arguments))

    def start(self, executable, parameters=None, arguments=()):
        running = Running(self, self.spawn(executable, parameters, arguments))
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

    def wait(self, condition, what="a condition"):
        deadline = time.monotonic() + TIMEOUT
        while not (result := condition()):
            self._executor.spin_once(timeout_sec=0.05)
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
        client = self.node.create_client(service_type, self.topic(name))
        self.wait(client.service_is_ready, name)
        self.pause(0.3)  # the server must find this client too, or its reply is lost
        future = client.call_async(request)
        self.wait(future.done, f"a reply from {name}")
        return future.result()

    def _subscriptions(self, publisher):
        return self.node.get_subscriptions_info_by_topic(publisher.topic_name)


class Running:
    def __init__(self, rig, process):
        self._rig, self.process = rig, process
        self.reports = []
        rig.node.create_subscription(DiagnosticArray, "/diagnostics", self._hear, RELIABLE)

    def _hear(self, message):
        name = self._rig.topic(self.process.executable)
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
        service = f"{self.process.executable}/set_parameters"
        return self._rig.call(SetParameters, service, request).results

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
