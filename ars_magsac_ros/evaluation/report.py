"""A summary as a page and as text."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from ..files.atomic import write_text
from ..offline.page import Html, grid, image, joined, page, section, table, tag, warnings
from ..offline.result_files import REPORT
from .differences import MEASURES
from .runs import Run
from .summary import SUMMARY, Row, by_cell

_METHOD = (
    "ATE: over every frame with a truth, after the best rigid alignment; * marks a fitted scale. "
    "Drift: the error over the longest segments that fit twice into the path. "
    "OK and wrong: of the frames that say OK, those whose last second of motion is off by more "
    "than 10°, or by 15 cm and a third of its length."
)
_ALIGNMENTS = {"ate_m": "alignment", "ate_ok_m": "alignment", "map_ate_m": "map_alignment"}
_ALL = "all recordings"


def write_results(out: Path, title: str, summary: Row, runs: Sequence[Run]) -> str:
    """Writes the table and the page, and returns their gist for a terminal."""
    write_text(out / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")
    write_text(out / REPORT, _page(title, summary, runs, out))
    names = _known_measures(summary)
    rows = [["recording", "setting", *(MEASURES[name].label for name in names)]]
    rows += [
        [row["recording"], row["setting"], *_cells(row, names)]
        for row in summary["rows"]
        if "error" not in row
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *_problems(summary), *_verdicts(summary), f"report: {out / REPORT}"])


def _known_measures(summary: Row) -> list[str]:
    rows = summary["rows"]
    return [name for name in MEASURES if any(row.get(f"median_{name}") is not None for row in rows)]


def _page(title: str, summary: Row, runs: Sequence[Run], out: Path) -> str:
    names = _known_measures(summary)
    labels = [MEASURES[name].label for name in names]
    content = [
        warnings(_problems(summary)),
        tag("ul", *(tag("li", text) for text in _verdicts(summary))),
        section(
            "The median of the runs, and in brackets the worst",
            table(
                ("Recording", "Setting", *labels, "Runs"),
                (_line(row, names, out) for row in summary["rows"]),
            ),
            tag("p", _METHOD),
            kind="wide",
        ),
    ]
    if summary["differences"]:
        content.append(_changes("Between the settings, with 95% intervals", summary["differences"]))
    if baseline := summary.get("baseline"):
        heading = f"Against the baseline, with {100 * baseline['confidence']:.4g}% intervals"
        content.append(_changes(heading, baseline["differences"]))
    made_with = dict.fromkeys(
        (row["setting"], "; ".join(row["made_with"]))
        for row in summary["rows"]
        if row.get("made_with")
    )
    notes = [
        (row["recording"], row["setting"], text)
        for row in summary["rows"]
        for text in row.get("notes", ())
    ]
    content += [tag("h2", "Trajectories"), grid(_pictures(runs)), tag("h2", "How it was run")]
    content.append(section("Versions", table(("Setting", "Made with"), made_with), kind="wide"))
    if notes:
        content.append(
            section("Notes", table(("Recording", "Setting", "Note"), notes), kind="wide")
        )
    return page(title, *content)


def _cells(row: Row, names: list[str]) -> list[str]:
    cells = []
    for name in names:
        measure = MEASURES[name]
        median, worst = row[f"median_{name}"], row[f"worst_{name}"]
        text = "-" if median is None else measure.form.format(median)
        if median is not None and len(row["runs"]) > 1:
            text += f" ({measure.form.format(worst).partition(' ')[0]})"
        is_fitted = median is not None and row.get(_ALIGNMENTS.get(name, "")) == "sim3"
        cells.append(text + "*" * is_fitted)
    return cells


def _line(row: Row, measures: list[str], out: Path) -> Html:
    names = tag("td", row["recording"]), tag("td", row["setting"])
    if "error" in row:
        return tag(
            "tr", *names, tag("td", row["error"], kind="worse", colspan=str(len(measures) + 1))
        )
    links = [
        joined(
            tag("a", run["repeat"], href=f"./{quote(run['folder'], errors='replace')}/{REPORT}"),
            " ",
        )
        for run in row["runs"]
        if "folder" in run and (out / run["folder"] / REPORT).is_file()
    ]
    return tag(
        "tr", *names, *(tag("td", cell) for cell in _cells(row, measures)), tag("td", *links)
    )


def _problems(summary: Row) -> Iterator[str]:
    if not summary["complete"]:
        yield "The suite is not complete. Run the same command again to resume."
    for row in summary["rows"]:
        if errors := [run["error"] for run in row["runs"] if "error" in run]:
            share = f"{len(errors)} of {len(row['runs'])} runs failed"
            yield f"{row['recording']}, {row['setting']}: {share}: {errors[0]}"
    for cell in summary.get("baseline", {}).get("not_compared", ()):
        yield f"{cell}: not compared, as only the suite or only the baseline has it"


def _verdicts(summary: Row) -> Iterator[str]:
    """For each setting its ATE over all recordings, and whatever is worse than the baseline."""
    errors = [row for row in summary["differences"] if row["measure"] == "ate_m"]
    for _, rows in groupby(errors, lambda row: (row["setting"], row["reference"])):
        yield _sentence(next(rows))
    if baseline := summary.get("baseline"):
        yield from baseline["new_failures"]
        yield from (_sentence(row) for row in baseline["differences"] if row["verdict"] == "worse")
        if not baseline["is_worse"]:
            yield "Nothing is worse than the baseline beyond the noise."


def _sentence(row: Row) -> str:
    change = f"{MEASURES[row['measure']].label} {_change(row)} {_interval(row)}"
    place = _ALL if row["recording"] is None else row["recording"]
    if row["verdict"] == "noise":
        return (
            f"On {place}, {row['setting']} differs from {row['reference']} only by noise: {change}."
        )
    return f"On {place}, {row['setting']} is {row['verdict']} than {row['reference']}: {change}."


def _change(row: Row) -> str:
    if MEASURES[row["measure"]].floor:
        return f"x {1 + row['change'] / 100:.2f}"
    return f"{row['change']:+.1f} points"


def _interval(row: Row) -> str:
    if MEASURES[row["measure"]].floor:
        return f"[{1 + row['low'] / 100:.2f}, {1 + row['high'] / 100:.2f}]"
    return f"[{row['low']:+.1f}, {row['high']:+.1f}]"


def _changes(heading: str, differences: list[Row]) -> Html:
    names = [name for name in MEASURES if any(row["measure"] == name for row in differences)]
    lines = []
    for (recording, *settings), rows in groupby(
        differences, lambda row: (row["recording"], row["setting"], row["reference"])
    ):
        cells = {
            row["measure"]: joined(
                tag("span", f"{_change(row)}: {row['verdict']}", kind=row["verdict"]),
                Html("<br>"),
                tag("small", _interval(row)),
            )
            for row in rows
        }
        place = tag("b", _ALL) if recording is None else recording
        lines.append([place, *settings, *(cells.get(name, "-") for name in names)])
    header = ("Recording", "Setting", "Against", *(MEASURES[name].label for name in names))
    note = "Runs are paired by repeat. A change is noise if its interval allows for none."
    return section(heading, table(header, lines), tag("p", note), kind="wide")


def _pictures(runs: Sequence[Run]) -> Iterator[Html]:
    from . import charts  # matplotlib takes a second to load

    cells = by_cell([run for run in runs if not run.error])
    colours = dict(zip(dict.fromkeys(run.setting for run in runs), charts.colours(), strict=False))
    for recording in dict.fromkeys(recording for recording, _ in cells):
        own = [(colours[cell[1]], found) for cell, found in cells.items() if cell[0] == recording]
        # The names stand outside the pictures, where they are sure to stay text.
        key = [
            joined(
                tag("span", kind="key", style=f"background: {colour}"), found[0].setting, " \u2003"
            )
            for colour, found in own
        ]
        pictures = [image(svg, recording) for svg in charts.recording_charts(own)]
        yield section(recording, tag("p", *key), *pictures)
