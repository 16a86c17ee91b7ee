"""What a benchmark ran on."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from .. import _core


def describe_machine(libraries: Iterable[str]) -> dict[str, Any]:
    providers = metadata.packages_distributions()
    versions = {}
    for library in libraries:
        for name in providers.get(library, [library]):  # one without Python files is not listed
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
    return {
        "processor": _processor_name(),
        "logical_cores": os.cpu_count(),
        "instruction_sets": list(_core.supported_isas()),
        "python": platform.python_version(),
        "libraries": versions,
    }


def _processor_name() -> str:
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", listing.read_text() if listing.exists() else "")
    return found[1] if found else platform.machine()
