"""What an experiment found, and its files."""

from __future__ import annotations

import json
import math
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .atomic import atomic_path, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "ars_magsac_ros experiment"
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


def check_outputs(folder: Path, name: str) -> None:
    """Before the work starts: files of these names must be from an earlier experiment."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, but {folder} is a file")
    record, *others = _outputs(folder, name)
    try:
        earlier = json.loads(record.read_bytes())
        if earlier["format"] == FORMAT:
            return
    except (OSError, ValueError, KeyError, TypeError):
        pass
    for path in (record, *others):
        if path.exists():
            raise ValueError(f"{path} exists and is no experiment's result; choose another --out")


def write_results(folder: Path, name: str, results: Results) -> None:
    record, table, picture = _outputs(folder, name)
    rows = [{column: _plain(value) for column, value in row.items()} for row in results.rows]
    header = {"format": FORMAT, "version": VERSION, "experiment": name, "budget": results.budget}
    write_text(record, json.dumps({**header, "rows": rows}, indent=1) + "\n")
    write_text(table, results.markdown())
    if results.figure is not None:
        with atomic_path(picture) as temporary:
            results.figure.savefig(temporary, dpi=90)


def _outputs(folder: Path, name: str) -> list[Path]:
    return [folder / f"{name}.{suffix}" for suffix in ("json", "md", "png")]


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        return {name: _plain(float(number)) for name, number in asdict(value).items()}
    value = value.item() if hasattr(value, "item") else value  # a NumPy scalar
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(value.split()))
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 999 else f"{value:.0f}"
    return str(value)
