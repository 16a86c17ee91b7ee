"""Nodes forked from a process that has done their imports, which take most of a short test."""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from multiprocessing.reduction import DupFd

from ars_magsac_ros.demo.processes import NodeProcess

_CONTEXT = multiprocessing.get_context("forkserver")
_MODULES = [
    f"nodes.{name}_node" for name in ("player", "feature", "pose", "odometry", "visual_odometry")
]
_MODULES.append("offline.report_charts")
_CONTEXT.set_forkserver_preload(["pytest", *(f"ars_magsac_ros.{name}" for name in _MODULES)])


class ForkedNode(NodeProcess):
    def _start(self, module, arguments):
        return _Child(module, arguments, self._printed, self._log)


class _Child:
    """As much of a Popen as NodeProcess and the tests use."""

    def __init__(self, module, arguments, *files):
        outputs = [_Descriptor(file.fileno()) for file in files]
        given = module, arguments, dict(os.environ), outputs
        self._process = _CONTEXT.Process(target=_run, args=given, daemon=True)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(str(self.pid), timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


class _Descriptor:
    """Arrives in the child as the number of the same open file."""

    def __init__(self, number):
        self._number = number

    def __reduce__(self):
        return _detached, (DupFd(self._number),)


def _detached(duplicate):
    return duplicate.detach()


def _run(module, arguments, environment, outputs):
    os.environ.update(environment)
    for number, output in enumerate(outputs, 1):
        os.dup2(output, number)
    sys.argv[1:] = arguments
    threading.Thread(target=_follow_parent, daemon=True).start()
    _hold_between_signals()
    importlib.import_module(module).main()


def _hold_between_signals():
    """SIGUSR1 holds the node's own thread until SIGUSR2, while DDS's threads go on."""
    releases = []

    def hold(*_):
        while not releases:
            time.sleep(0.01)
        releases.clear()

    signal.signal(signal.SIGUSR1, hold)
    signal.signal(signal.SIGUSR2, lambda *_: releases.append(True))


def _follow_parent():
    multiprocessing.parent_process().join()
    os.kill(os.getpid(), signal.SIGKILL)
