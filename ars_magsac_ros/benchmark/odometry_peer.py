"""Runs another odometry as a program of its own, so that its licence stays apart from ours."""

from __future__ import annotations

import json
import shlex
import subprocess
from pathlib import Path
from typing import Any

SENSORS = {"none": "mono", "depth": "depth", "stereo": "stereo"}  # by scale source
KEYS = ("frames", "longest_stretch", "ate_m", "tracking_ms", "cpu_ms")


def run_peer(command: str, sequence: Path, scale: str) -> dict[str, Any]:
    """Calls `COMMAND SEQUENCE --sensor SENSOR`, whose last line is a JSON object with `KEYS`."""
    arguments = [*shlex.split(command), str(sequence), "--sensor", SENSORS[scale]]
    done = subprocess.run(arguments, capture_output=True, text=True, errors="replace")
    try:
        result = json.loads(done.stdout.splitlines()[-1])
        return {key: result[key] for key in KEYS}
    except (IndexError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"--peer: {shlex.join(arguments)} ended with code {done.returncode} and no line of "
            f"JSON with {', '.join(KEYS)}. {done.stderr.strip()[-300:]}"
        ) from None
