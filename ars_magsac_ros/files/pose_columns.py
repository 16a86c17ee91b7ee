"""Finds what a trajectory file's columns hold: by their names, else by the format's marks."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from . import FilePath
from .calibration import is_rotation
from .table import Row, read_rows
from .text import read_lines

_SECOND = 1_000_000_000
_TIME_UNITS = {
    word: nanoseconds
    for nanoseconds, words in {
        _SECOND: "s sec secs seconds",
        1_000_000: "ms msec millis milliseconds",
        1000: "us µs usec micros microseconds utime",
        1: "ns nsec nsecs nanos nanosec nanoseconds",
    }.items()
    for word in words.split()
}
_LENGTH_UNITS = {
    word: metres
    for metres, words in {
        1000.0: "km",
        1.0: "m meters metres",
        0.3048: "ft feet",
        0.01: "cm centimeters centimetres",
        0.001: "mm millimeters millimetres",
    }.items()
    for word in words.split()
}
_POSITION = {"", "p", "t", "pos", "position", "trans", "translation", "loc", "location"}
_NO_POSE = re.compile(
    r"^[vawbr]\b|\b(vel\w*|twist|acc\w*|ang\w*|linear|bias|gyro?|std\w*|sigma|cov\w*|var\w*|err\w*)\b"
)
# A quaternion's order in prose, as in "quaternion (w, x, y, z)", "q_xyzw" or "scalar first".
_ORDERS = {
    True: r"(?<![a-z])(q?_?)w\W*\1x\W*\1y\W*\1z(?![a-z])|\b(scalar|real|w)\W+(part\W)?first",
    False: r"(?<![a-z])(q?_?)x\W*\1y\W*\1z\W*\1w(?![a-z])|\b(scalar|real|w)\W+(part\W)?last",
}
_OTHER_ORIENTATION = re.compile(r"\b((q|quat\w*|rot\w*|ori\w*) [0-4]|yaw)\b")
# As in "times are in ms", or "[ms]" alone.
_UNIT_IN_PROSE = re.compile(
    r"(?<!exposure.)(?:time\w*|stamps?|units?)\W+(?:are |is )?(?:in )?(\w+)|^\W*(\w+)\W*$"
)
_NO_VALUE = re.compile(r"(?i)[-+]?(nan|0\.?0*)?")
_EPOCH = (9e8, 4.2e9)  # Unix times of recordings, in seconds
_ADVICE = "name the columns in a heading, such as `# timestamp tx ty tz qx qy qz qw`"


@dataclass(frozen=True, kw_only=True)
class PoseColumns:
    """Indices of a row's fields. A pose is a 3 x 4 `matrix`, or a position and a quaternion."""

    counts: range  # of the fields in a row
    time: tuple[tuple[int, int], ...] = ()  # index and nanoseconds a unit, to add; none in KITTI's
    matrix: int | None = None  # the first index
    position: tuple[int, ...] = (1, 2, 3)
    quaternion: tuple[int, ...] = (4, 5, 6, 7)  # x, y, z, w
    metres_per_unit: float = 1.0


def find_pose_columns(path: FilePath) -> PoseColumns:
    """What could be read in two ways is an error: a wrong quaternion order would go unnoticed."""
    rows = list(islice(read_rows(path), 10))
    if not rows:
        raise ValueError(f"{path} holds no poses")
    above, w_first = list(islice(read_lines(path), rows[0].line - 1)), None
    rows = [row for row in rows if not _has_only_a_time(row)] or rows
    for number, line in reversed(above):
        heading = _Heading(Row(path, number, _names(line)))
        if columns := heading.columns(rows):
            return columns
        if w_first is None:
            w_first = heading.puts_w_first()
    return _unnamed_columns(rows, w_first)


def find_time_column(path: FilePath, rows: list[Row]) -> tuple[int | None, int | None]:
    """In a list of frames: the time's index and nanoseconds a unit, if a heading names them."""
    unit = None
    for _, line in reversed(list(islice(read_lines(path), rows[0].line - 1))):
        line = line.replace("\N{GREEK SMALL LETTER MU}", "µ")
        if prose := _UNIT_IN_PROSE.search(line.lower()):
            unit = unit or _TIME_UNITS.get(prose[1] or prose[2])
        names = [re.findall(r"[a-zµ]+", _spaced(name)) for name in _names(line)]
        times = [index for index, words in enumerate(names) if _is_time(words)]
        if times and len(names) == len(rows[0].fields) and ["in"] not in names:
            return times[0], _TIME_UNITS.get(names[times[0]][-1]) or unit
    return None, unit


def find_vector_columns(
    path: FilePath, rows: list[Row]
) -> tuple[list[tuple[int, int]], dict[str, tuple[int, ...]]]:
    """From a heading: the time as in `PoseColumns`, and each named vector's x, y and z."""
    time: list[tuple[int, int]] = []
    for number, line in reversed(list(islice(read_lines(path), rows[0].line - 1))):
        names = _names(line.replace("\N{GREEK SMALL LETTER MU}", "µ"))
        if len(names) == len(rows[0].fields):
            time = time or _Heading(Row(path, number, names)).time(rows)  # may be a row of units
            bare = [re.sub(r"\[.*?\]|\(.*?\)", "", name) for name in names]  # without the units
            if vectors := _Heading(Row(path, number, bare)).vectors:
                return time, vectors
    return time, {}


def _is_time(words: list[str]) -> bool:
    marks = {"t", "ts", "time", "times", "stamp", "timestamp", "timestamps", "utime"}
    return (
        bool(words)
        and "exposure" not in words
        and bool(marks & {*words} or {*words} <= {*_TIME_UNITS})
    )


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def is_gap(row: Row, columns: PoseColumns) -> bool:
    """Trackers write NaN, zeros or empty cells while they are lost."""
    if columns.matrix is not None or len(row.fields) not in columns.counts:
        return _has_only_a_time(row)
    indices = (*columns.position, *columns.quaternion)
    return all(_NO_VALUE.fullmatch(row.fields[index]) for index in reversed(indices))


def _has_only_a_time(row: Row) -> bool:
    return len(row.fields) == 1 and row.separator in ",;"


def _names(line: str) -> list[str]:
    line = re.sub(r"^[\s\"]*(#+|%+|//)|\"", "", line)
    line = re.sub(r"^[\w ]*: ", "", line)  # as in "format: time x y z"
    if re.search(r"[,;]", re.sub(r"\[.*?\]|\(.*?\)", "", line)):
        return [name.strip() for name in re.split(r"[,;](?![^\[(]*[\])])", line.rstrip(",; "))]
    if "\t" in line.strip():
        return [name.strip() for name in line.strip().split("\t")]
    return re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", line)  # a unit stays with its name


class _Heading:
    """A line above the rows, which may name their columns. Prefixes and case do not matter."""

    def __init__(self, line: Row) -> None:
        self._line = line
        self._words = [re.findall(r"[a-zµ]+|[0-9]+", _spaced(name)) for name in line.fields]
        # The columns that differ in their axis alone, such as pos_x, pos_y and pos_z.
        groups: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for index, words in enumerate(self._words):
            text = " ".join(word for word in words if word not in _LENGTH_UNITS)
            if match := (
                re.fullmatch(r"(?P<stem>.*) (?P<axis>[xyzw])", text)
                or re.fullmatch(r"(?P<axis>[xyzw]) (?P<stem>.*)", text)
                or re.fullmatch(r"(?P<stem>.*)(?P<axis>[xyzw])", text)
            ):
                groups[match["stem"].strip()].append((match["axis"], index))
        self.vectors, self._quaternions = (
            {
                stem: tuple(dict(members)[axis] for axis in axes)
                for stem, members in groups.items()
                if sorted(axis for axis, _ in members) == sorted(axes)
            }
            for axes in ("xyz", "xyzw")
        )

    def puts_w_first(self) -> bool | None:
        """For a comment that gives the quaternion's order, but not a name for every column."""
        orders = {w < x for x, _, _, w in self._quaternions.values()}
        text = " ".join(self._line.fields).lower()
        stated = {order for order, pattern in _ORDERS.items() if re.search(pattern, text)}
        if not orders and len(stated) > 1:  # as in x y z w x y z
            raise self._line.error(f"the quaternion could start or end with w; {_ADVICE}")
        orders = orders or stated
        return orders.pop() if len(orders) == 1 else None

    def columns(self, rows: list[Row]) -> PoseColumns | None:
        count, names = len(rows[0].fields), len(self._words)
        positions = {stem: one for stem, one in self.vectors.items() if not _NO_POSE.search(stem)}
        likely = {stem: one for stem, one in positions.items() if _POSITION & {*stem.split(" ")}}
        positions = likely or positions
        quaternions = self._quaternions
        if len(quaternions) > 1:
            quaternions = {s: one for s, one in quaternions.items() if not _NO_POSE.search(s)}
        if not (positions and quaternions):
            if names == count and _matrix_start(rows[0]) is None:
                self._refuse_other_forms(has_position=bool(positions))
            return None
        position = self._only("position", list(positions.values()))
        quaternion = self._only("orientation", list(quaternions.values()))
        last = max(*position, *quaternion)
        time = self._time_columns(position + quaternion)
        if names != count and (not time or max(last, *time) >= count):
            return None  # prose, whose words do not line up with the columns
        if not time:
            raise self._line.error("the heading names no time, such as timestamp")
        # Spreadsheets drop the empty cells at a row's end.
        counts = range(max(last, *time) + 1, max(count, names) + 1)
        lengths = [_LENGTH_UNITS[w] for w in self._words[position[0]] if w in _LENGTH_UNITS]
        return PoseColumns(
            counts=counts if rows[0].separator in ",;" else range(count, count + 1),
            time=tuple(self.time(rows, position + quaternion)),
            position=position,
            quaternion=quaternion,
            metres_per_unit=lengths[-1] if lengths else 1.0,
        )

    def time(self, rows: list[Row], taken: tuple[int, ...] = ()) -> list[tuple[int, int]]:
        if len(time := self._time_columns(taken)) != 1:
            return list(zip(time, (_SECOND, 1), strict=False))
        named = _TIME_UNITS.get("".join(self._words[time[0]][-1:]))
        return [(time[0], time_unit(rows, time[0], named))]

    def _refuse_other_forms(self, has_position: bool) -> None:
        """Of a heading with a name for each column. Its rows may well look like TUM's."""
        names = [" ".join(words) for words in self._words]
        if any(re.search(r"\blat(itude)?\b", name) for name in names):
            raise self._line.error("latitude and longitude are not read; give x, y and z in metres")
        if has_position or any(map(_OTHER_ORIENTATION.search, names)):
            raise self._line.error(
                "the heading names no quaternion, such as qx, qy, qz and qw; other forms of "
                "an orientation have too many conventions to be guessed"
            )

    def _time_columns(self, taken: tuple[int, ...]) -> tuple[int, ...]:
        """One column, or seconds and nanoseconds. A header's stamp beats the time of receipt."""
        free = {index: words for index, words in enumerate(self._words) if index not in taken}
        for marks in (
            {"header"},
            {"stamp", "timestamp"},
            {"time", "utime"},
            {"t", "ts", "sec", "secs", "seconds", "ns", "nsec", "nsecs", "nanosec", "nanoseconds"},
        ):
            found = [
                index
                for index, words in free.items()
                if marks & {*words}
                and ("header" not in marks or "stamp" in words)
                and ("t" not in marks or {*words} <= marks | {*_TIME_UNITS})
            ]
            units = [_TIME_UNITS.get(free[index][-1]) for index in found]
            if len(found) == 2 and {*units} == {_SECOND, 1}:
                return tuple(found if units[0] == _SECOND else found[::-1])
            if found:
                plain = [index for index in found if {*free[index]} <= marks | {*_TIME_UNITS}]
                return self._only("time", [(index,) for index in plain or found])
        is_counter = {"id", "index", "frame", "seq"} & {*free.get(0, [])}
        return (0,) if len(self._words) == 8 and 0 in free and not is_counter else ()

    def _only(self, meaning: str, candidates: list[tuple[int, ...]]) -> tuple[int, ...]:
        if len(candidates) > 1:
            names = " and ".join(repr(self._line.fields[one[0]]) for one in candidates)
            raise self._line.error(f"{names} could each be the {meaning}; keep only one")
        return candidates[0]


def _unnamed_columns(rows: list[Row], w_first: bool | None) -> PoseColumns:
    first = rows[0]
    count = len(first.fields)
    columns = PoseColumns(counts=range(count, count + 1))
    # `ros2 topic echo --csv`: seconds, nanoseconds, one or two frames, and the pose.
    frames = [not re.match(r"\W*[0-9]", field) for field in first.fields[2:4]]
    if count >= 10 and frames[0] and all(map(str.isdecimal, first.fields[:2])):
        pose = tuple(range(2 + sum(frames), 9 + sum(frames)))
        return replace(columns, time=((0, _SECOND), (1, 1)), position=pose[:3], quaternion=pose[3:])
    start = _matrix_start(first)
    if start == 0 or (count == 12 and first.number(0) < 1e10):
        return replace(columns, matrix=0)
    if start == 1:
        if all(row.fields[0].isdecimal() and len(row.fields[0]) < 9 for row in rows):
            raise first.error(
                "the first column could be a frame number or a time; use TUM's format"
            )
        return replace(columns, matrix=1, time=((0, time_unit(rows, 0, None)),))
    unit = time_unit(rows, 0, 1 if count == 17 else None)
    if count < 8 or (count > 8 and count != 17 and unit != 1):
        raise first.error(
            f"expected a pose of 8 (TUM), 12 (KITTI) or 17 (EuRoC) numbers, found {count}; "
            f"or {_ADVICE}"
        )
    if w_first is None:
        w_first = count == 17 or (unit == 1 and _is_euroc(first))
    return replace(columns, time=((0, unit),), quaternion=(5, 6, 7, 4) if w_first else (4, 5, 6, 7))


def _is_euroc(row: Row) -> bool:
    """Of rows in nanoseconds. EuRoC's have commas and whole numbers, and ORB-SLAM3's spaces."""
    is_whole = row.fields[0].isdecimal()
    if row.separator in ",;" and (is_whole or len(row.fields) > 8):
        return True
    if len(row.fields) == 8 and (row.separator == " " or (row.separator == "\t" and not is_whole)):
        return False
    raise row.error(f"the quaternion could start or end with w; {_ADVICE}")


def _matrix_start(row: Row) -> int | None:
    """The index of a 3 x 4 or 4 x 4 pose that ends the row, if there is one."""
    start = {12: 0, 13: 1, 16: 0, 17: 1}.get(len(row.fields))
    if start is None:
        return None
    try:
        matrix = np.reshape(row.numbers(start), (-1, 4))
    except ValueError:
        return None
    return start if is_rotation(matrix[:3, :3]) and not matrix[3:, :3].any() else None


def time_unit(rows: list[Row], index: int, named: int | None) -> int:
    """In nanoseconds: as named if that is possible, else as the times and their steps suggest."""
    times = [row.number(index) for row in rows if len(row.fields) > index]
    step = min((step for step in np.diff(times) if step > 0), default=None)
    is_small, is_whole = times[0] < 1e10, all(time == int(time) for time in times)
    if is_small and not is_whole and named in (None, 1):
        return _SECOND
    if named and (is_small or named != _SECOND):
        return named
    for unit in (1_000_000, 1000):  # as nanoseconds, such steps would mean over 2 kHz
        if _EPOCH[0] < times[0] * unit / _SECOND < _EPOCH[1] and step and step < 500_000:
            return unit
    if not is_small or (step and step >= 1_000_000):
        return 1
    if step and step >= 1000:
        raise rows[0].error("the unit of time is unclear; name it in a heading, as in `time [us]`")
    return _SECOND
