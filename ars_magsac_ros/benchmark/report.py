"""The files of a benchmark: NAME.json, NAME.md and pictures."""

from __future__ import annotations

import json
import math
import os
import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.atomic import atomic_path, write_text
from ..files.ownership import check_ours

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSION = 1


class Report:
    """Checks at once that it may write its files, so that no long run ends in a refusal."""

    def __init__(self, folder: Path, name: str, pictures: Iterable[str] = ()) -> None:
        self._format = f"ars_magsac_ros {name}"
        self._record, self._table = folder / f"{name}.json", folder / f"{name}.md"
        self._pictures = {picture: folder / f"{picture}.png" for picture in pictures}
        check_ours(self._record, self._format, [self._table, *self._pictures.values()])
        folder.mkdir(parents=True, exist_ok=True)

    def write(
        self, content: Mapping[str, Any], table: str, figures: Mapping[str, Figure] | None = None
    ) -> None:
        record = {"format": self._format, "version": VERSION, **content}
        write_text(self._record, json.dumps(_plain(record), allow_nan=False) + "\n")
        write_text(self._table, table)
        for name, path in self._pictures.items():
            if figures and name in figures:
                with atomic_path(path) as temporary:
                    figures[name].savefig(temporary, dpi=100)
            else:
                path.unlink(missing_ok=True)  # an earlier run's, which would now mislead


def describe_machine(libraries: Iterable[str]) -> dict[str, Any]:
    from .. import _core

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


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value
