"""Tables of measured results, and the files that benchmarks and experiments keep them in."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .atomic import atomic_path, write_text
from .ownership import check_ours

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSION = 1


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        """With as many decimals as the interval's width warrants."""
        width = self.high - self.low
        decimals = max(1, min(4, math.ceil(-math.log10(width / 3)))) if 0 < width < math.inf else 2
        value, low, high = (
            f"{round(x, decimals) + 0.0:.{decimals}f}" for x in asdict(self).values()
        )
        return f"{value} [{low}, {high}]"


Row = dict[str, Any]  # column name -> text, number or Estimate


@dataclass(frozen=True)
class Results:
    """`budget` says in words what was run, and on how much data."""

    budget: str
    rows: list[Row]
    figure: Figure | None = None

    def markdown(self) -> str:
        columns = list(dict.fromkeys(name for row in self.rows for name in row))
        lines = [[_cell(name) for name in columns], ["---"] * len(columns)]
        lines += [[_cell(row.get(name, "")) for name in columns] for row in self.rows]
        table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{_cell(self.budget)}\n\n{table}"


class ResultFiles:
    """NAME.json, NAME.md and each PICTURE.png. The JSON's format is "ars_magsac_ros KIND".

    Checks at once that it may write them, so that no long run ends in a refusal.
    """

    def __init__(self, folder: Path, name: str, kind: str, pictures: Iterable[str] = ()) -> None:
        self._format = f"ars_magsac_ros {kind}"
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


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    value = asdict(value) if isinstance(value, Estimate) else value
    value = value.tolist() if hasattr(value, "tolist") else value  # from NumPy
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(value.split()))
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 999 else f"{value:.0f}"
    return str(value)
