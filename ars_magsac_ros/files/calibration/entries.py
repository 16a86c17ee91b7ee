"""Flattens a calibration file of any syntax into entries with dotted keys, such as `cam0.fx`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from xml.parsers import expat

import yaml

from .. import FilePath
from ..table import Row, read_rows
from ..text import read_text
from ..yaml_file import compose_yaml
from .bare_numbers import MODEL_LINE, Entry, bare_entries, colmap_binary_entries, numpy_entries

_MOST_ENTRIES = 100_000  # YAML's aliases can repeat without bound
_KITTI_KEY = re.compile(r"P[0-9]|[SKDRTP](_rect)?_[0-9]{2}|calib_time")
# Keys that name another file, and the prefix for its entries: VINS-Fusion's and OpenVINS's.
_INCLUDES = {"cam0_calib": "cam0.", "cam1_calib": "cam1.", "relative_config_imucam": ""}
# The files that belong beside KITTI raw's, and beside that of OpenCV's stereo sample.
_COMPANIONS = {
    "calib_cam_to_cam.txt": {"calib_velo_to_cam.txt": "velo.", "calib_imu_to_velo.txt": "imu."},
    "intrinsics.yml": {"extrinsics.yml": ""},
}


class Entries:
    """A file's values as text. Keys match in any case."""

    def __init__(self, path: FilePath, entries: Iterator[Entry]) -> None:
        self.path = path
        self.keys: list[str] = []
        self._rows: dict[str, list[Row]] = {}
        self.add(entries)

    def add(self, entries: Iterator[Entry], prefix: str = "") -> None:
        for key, row in islice(entries, _MOST_ENTRIES):
            rows = self._rows.setdefault((prefix + key).lower(), [])
            if not rows:
                self.keys.append(prefix + key)
            rows.append(row)
        if next(entries, None):
            raise ValueError(f"{self.path} has too many entries for a calibration")

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._rows

    def __getitem__(self, key: str) -> Row:
        """Only a key that is used must have a single value: SLAM settings often repeat others."""
        first, *others = self._rows[key.lower()]
        for row in others:
            if row.fields != first.fields:
                raise row.error(f"{key} is given twice")
        return first

    def mentions_fisheye(self) -> bool:
        """In the file's name, a comment or any other place where no lens model is looked for."""
        path = Path(self.path)
        content = path.read_bytes().replace(b"\0", b"") if path.is_file() else b""  # also UTF-16
        return bool(
            re.search(rb"(?i)fish.?eye|equidistant|kannala", os.fsencode(path.name) + content)
        )


def read_entries(path: FilePath) -> Entries:
    """Those of the file, and of the files that it names or that belong beside it."""
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder; name the calibration file in it")
    entries, folder = Entries(path, _entries(path)), Path(path).parent
    for key, prefix in _INCLUDES.items():
        if key in entries:
            file = folder / " ".join(entries[key].fields)
            if not file.is_file():
                raise entries[key].error(f"{key} names {file}, which is not a file")
            entries.add(_entries(file), prefix)
    for name, prefix in _COMPANIONS.get(Path(path).name, {}).items():
        if (folder / name).is_file():
            entries.add(_entries(folder / name), prefix)
    return entries


def _entries(path: FilePath) -> Iterator[Entry]:
    """The content tells the syntax, since every tool has its own endings."""
    if Path(path).name == "cameras.bin":
        return colmap_binary_entries(path)
    if Path(path).suffix in (".npy", ".npz"):
        return numpy_entries(path)
    text = read_text(path)
    if text.lstrip().startswith("<"):
        return iter(_xml(path, text))
    if re.search(r"(?m)^\s*type: <class 'aslam_cv", text):
        raise ValueError(f"{path} is Kalibr's report; give the camchain.yaml that it wrote too")
    rest = MODEL_LINE.sub("", text)
    key = re.search(r"""^[\s{\[-]*["']?([A-Za-z_/][\w./*]*)["']?\s*:""", rest, re.MULTILINE)
    ini = re.search(r"^[ \t]*(\[[A-Za-z][^\],:\n]*\]|[A-Za-z][\w.]* *= *[-+\[0-9a])", rest, re.M)
    printed = re.findall(r"^[A-Za-z][\w ]*: *\n+(?:\[|-?[0-9])", text, re.MULTILINE)
    if (ini and not (key and key.start() < ini.start())) or len(printed) > 1:
        return _ini(path, text)
    if not key:
        return bare_entries(path)
    if _KITTI_KEY.fullmatch(key[1]) and Path(path).suffix.lower() not in (".yaml", ".yml"):
        return _labelled_rows(path)
    root = compose_yaml(path)
    return _yaml(path, root, "", 1, 0) if root else iter(())


def _yaml(path: FilePath, node: yaml.Node, key: str, line: int, depth: int) -> Iterator[Entry]:
    if depth > 20:
        raise ValueError(f"{path} is nested too deeply")
    prefix = f"{key}." if key else ""
    if isinstance(node, yaml.MappingNode) and not _members(node):
        yield key, Row(path, line, [])  # counts towards the limit
    elif isinstance(node, yaml.ScalarNode):
        yield key, Row(path, line, [] if node.tag.endswith(":null") else node.value.split())
    elif isinstance(node, yaml.MappingNode):
        for name, value, line_of_name in _members(node):
            if name == "data" and key and not isinstance(value, yaml.MappingNode):
                yield from _yaml(path, value, key, line, depth + 1)  # a matrix of ROS or OpenCV
            else:
                yield from _yaml(path, value, prefix + name, line_of_name, depth + 1)
    else:
        rows = node.value[:17]  # one more than a 4 x 4 matrix has numbers
        cells = [cell for row in rows for cell in (row.value[:17] if _is_list(row) else [row])]
        if all(isinstance(cell, yaml.ScalarNode) for cell in cells):
            yield key, Row(path, line, [cell.value for cell in cells])
        for index, item in enumerate(node.value):
            if isinstance(item, yaml.MappingNode) or (index < len(rows) and _is_list(item)):
                yield from _yaml(
                    path, item, f"{prefix}{index}", item.start_mark.line + 1, depth + 1
                )


def _is_list(node: yaml.Node) -> bool:
    return isinstance(node, yaml.SequenceNode)


def _members(node: yaml.MappingNode) -> list[tuple[str, yaml.Node, int]]:
    """A mapping's own members, and those that it takes from another with `<<`."""
    own = {name.value for name, _ in node.value if isinstance(name, yaml.ScalarNode)}
    merged = [
        member
        for name, value in node.value
        if name.value == "<<" and isinstance(value, yaml.MappingNode)
        for member in value.value
        if isinstance(member[0], yaml.ScalarNode) and member[0].value not in own
    ]
    return [
        (name.value, value, name.start_mark.line + 1)
        for name, value in node.value + merged
        if isinstance(name, yaml.ScalarNode) and name.value != "<<"
    ]


def _xml(path: FilePath, text: str) -> list[Entry]:
    """OpenCV's FileStorage. The root element is no part of the keys."""
    parser = expat.ParserCreate()
    entries: list[Entry] = []
    elements: list[tuple[str, int, list[str]]] = []

    def end(name: str) -> None:
        *outer, (_, line, pieces) = elements
        names = [element[0] for element in elements[1:]]
        if fields := "".join(pieces).replace('"', "").split():
            entries.append((".".join(names).removesuffix(".data"), Row(path, line, fields)))
        elements[:] = outer

    def refuse_entities(*_: object) -> None:
        raise ValueError(f"{path} declares a document type, which no calibration does")

    parser.StartElementHandler = lambda name, _: elements.append(
        (name, parser.CurrentLineNumber, [])
    )
    parser.CharacterDataHandler = lambda piece: elements[-1][2].append(piece)
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = refuse_entities
    try:
        parser.Parse(re.sub(r"<\?xml.*?\?>", "", text), True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise ValueError(f"{path}, line {error.lineno}: truncated or not XML: {reason}") from None
    return entries


def _ini(path: FilePath, text: str) -> Iterator[Entry]:
    """ZED's `key=value`; or, as in ost.ini and in printouts, a label above its numbers."""
    entries: list[Entry] = []
    section = ""
    unclaimed: list[int] = []  # ost.ini gives each camera's size in an [image] section before it
    for number, full_line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"(^|\s)(#|;|//).*", "", full_line).strip()
        if heading := re.fullmatch(r"\[\s*([^\s\[\d.+-].*|\d[\w/-]*)\]", line):
            section = heading[1].strip()
            if section.lower() not in ("image", "externals"):
                for index in unclaimed:
                    key, row = entries[index]
                    entries[index] = f"{section}.{key.partition('.')[2]}", row
                unclaimed.clear()
        elif re.match(r"[A-Za-z]", line) and not re.match(r"(?i)nan\b|inf\b", line):
            label, _, value = line.replace(":", "=").partition("=")
            if section.lower() == "image":
                unclaimed.append(len(entries))
            row = Row(path, number, value.replace('"', "").split())
            entries.append((f"{section}.{'_'.join(label.split())}".lstrip("."), row))
        elif entries:
            entries[-1][1].fields.extend(line.split())
    return iter(entries)


def _labelled_rows(path: FilePath) -> Iterator[Entry]:
    for row in read_rows(path):
        label, _, values = " ".join(row.fields).partition(":")
        yield label.strip(), Row(path, row.line, values.split())
