"""Runs nodes as child processes, where there is no launch system to do it."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

STOP_TIMEOUT = 15.0

# The child imports what its parent does, whatever the working folder holds, and (prctl's
# PR_SET_PDEATHSIG) gets SIGTERM if its parent is killed.
_BOOTSTRAP = """\
import ctypes, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(1, signal.SIGTERM)
sys.path[:] = {path!r}
from {module} import main
main()
"""


class NodeProcess:
    """`executable` is a node's name, or a module's full one. Its output is kept for `log`."""

    def __init__(
        self, executable: str, parameters: Mapping[str, Any], ros_arguments: Sequence[str] = ()
    ) -> None:
        self.executable = executable
        module = executable if "." in executable else f"ars_magsac_ros.nodes.{executable}"
        code = _BOOTSTRAP.format(path=sys.path, module=module)
        command = [sys.executable, "-c", code, "--ros-args", *ros_arguments]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        self._log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self._final_log = ""
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=self._log, stderr=subprocess.STDOUT
        )

    def __enter__(self) -> NodeProcess:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def log(self) -> str:
        if self._log.closed:
            return self._final_log
        self._log.seek(0)
        return self._log.read()

    def check(self) -> None:
        """Raises with the node's last words if it has ended."""
        if (code := self.process.poll()) is not None:
            words = self.log().strip().rpartition("\nerror: ")[2].removeprefix("error: ")
            raise ValueError(f"{self.executable} stopped with code {code}: {words}")

    def stop(self, number: int = signal.SIGINT) -> int:
        self.process.send_signal(number)
        try:
            self.process.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._final_log = self.log()
        self._log.close()
        return self.process.wait()
