"""An IMU's samples in a text file, such as EuRoC's imu0/data.csv."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from . import FilePath
from .pose_columns import find_vector_columns, time_unit
from .table import Row, read_rows

# The stamp, the angular velocity in rad/s, and the specific force in m/s^2.
ImuSample = tuple[int, tuple[float, ...], tuple[float, ...]]

_STEMS = (r"gyr|\bangular vel|\bomega\b|^(w|g|rate)\b", r"\b(lin\w*.)?acc|^[af]\b")
_COLUMNS = "a time, three of the gyroscope and three of the accelerometer"
_log = logging.getLogger(__name__)


def read_imu_table(path: FilePath) -> Iterator[ImuSample]:
    """As recorded, also where stamps repeat or step back. Damaged rows are gaps."""
    rows = list(islice(read_rows(path), 10))
    if not rows:
        raise ValueError(f"{path} holds no IMU samples")
    time, columns = _columns(path, [row for row in rows if _is_like(row, rows[0])])

    def sample(row: Row) -> ImuSample | ValueError:
        try:
            if len(row.fields) <= max(*columns, *dict(time)):
                row.expect(len(rows[0].fields), _COLUMNS)
            values = tuple(map(row.number, columns))
            return sum(row.stamp_ns(unit, index) for index, unit in time), values[:3], values[3:]
        except ValueError as error:
            return error

    stamps = [one[0] for one in map(sample, rows) if isinstance(one, tuple)]
    if not stamps:
        raise ValueError(sample(rows[0]))
    if min((later - one for one, later in pairwise(stamps) if later > one), default=0) >= 10**9:
        raise rows[0].error(
            "the samples would be seconds apart; name the unit in a heading, as in `time [ms]`"
        )
    damaged = 0
    for found in map(sample, read_rows(path)):
        if isinstance(found, tuple):
            yield found
        elif (damaged := damaged + 1) == 1:
            _log.warning("Left out, as are further damaged IMU samples: %s", found)
    if damaged > 1:
        _log.warning("%s: %d damaged IMU samples were left out", path, damaged)


def _is_like(row: Row, first: Row) -> bool:
    return row is first or (len(row.fields) == len(first.fields) and row.fields[0][-1:].isdigit())


def _columns(path: FilePath, rows: list[Row]) -> tuple[list[tuple[int, int]], tuple[int, ...]]:
    """The time's columns, each with its nanoseconds a unit, and those of the six values."""
    time, vectors = find_vector_columns(path, rows)
    gyros, accels = (
        [one for stem, one in vectors.items() if re.search(pattern, stem) and "bias" not in stem]
        for pattern in _STEMS
    )
    if time and len(gyros) == len(accels) == 1:
        return time, gyros[0] + accels[0]
    if len(rows[0].fields) != 7 or (time and time[0][0] != 0) or gyros[1:] or accels[1:]:
        raise rows[0].error(
            f"expected seven numbers: {_COLUMNS}; or name the columns in a heading, such as "
            "`timestamp, gyro_x, gyro_y, gyro_z, accel_x, accel_y, accel_z`"
        )
    is_swapped = (4, 5, 6) in gyros or (1, 2, 3) in accels
    columns = (4, 5, 6, 1, 2, 3) if is_swapped else (1, 2, 3, 4, 5, 6)
    return time or [(0, time_unit(rows, 0, None))], columns
