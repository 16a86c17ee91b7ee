"""Runs nodes as child processes, where there is no launch system to do it."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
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
    """`executable` is a node's name, or a module's full one. Its output is kept."""

    def __init__(
        self, executable: str, parameters: Mapping[str, Any], ros_arguments: Sequence[str] = ()
    ) -> None:
        self.executable = executable
        module = executable if "." in executable else f"ars_magsac_ros.nodes.{executable}"
        arguments = ["--ros-args", *ros_arguments]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        self._log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self._printed = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self._final_log = ""
        self.process = self._start(module, arguments)

    def _start(self, module: str, arguments: Sequence[str]) -> subprocess.Popen[bytes]:
        code = _BOOTSTRAP.format(path=sys.path, module=module)
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=self._printed, stderr=self._log
        )

    def __enter__(self) -> NodeProcess:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._printed.close()

    def log(self) -> str:
        if self._log.closed:
            return self._final_log
        self._log.seek(0)
        return self._log.read()

    def printed(self) -> str:
        self._printed.seek(0)
        return self._printed.read()

    def cpu_seconds(self) -> float:
        """Of all its threads so far, as Linux counts it."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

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
