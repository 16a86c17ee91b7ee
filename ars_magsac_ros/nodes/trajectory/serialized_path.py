"""A nav_msgs/Path that is kept as the bytes that go on the wire (CDR, little-endian).

Every Path repeats all its poses, and rclpy would convert each of them again, every time.
"""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Pose
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_POSE = struct.Struct("<7d")


class SerializedPath:
    def __init__(self, frame_id: str, length: int) -> None:
        name = frame_id.encode() + b"\0"
        self._name = struct.pack("<I", len(name)) + name
        self._poses: deque[bytes] = deque(maxlen=length)

    def __len__(self) -> int:
        return len(self._poses)

    def append(self, stamp_ns: int, pose: Pose) -> None:
        p, q = pose.position, pose.orientation
        self._append(stamp_ns, (p.x, p.y, p.z, q.x, q.y, q.z, q.w))

    def extend(self, stamps_ns: NDArray[np.int64], poses: NDArray[np.float64]) -> None:
        """`poses` is (N, 4, 4)."""
        if len(poses):
            rows = np.hstack([poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]).as_quat()])
            for stamp_ns, values in zip(stamps_ns.tolist(), rows.tolist(), strict=True):
                self._append(stamp_ns, values)

    def clear(self) -> None:
        self._poses.clear()

    def serialized(self, stamp_ns: int) -> bytes:
        header = self._header(stamp_ns)
        start = _padded(header, 4) + struct.pack("<I", len(self._poses))
        if not self._poses:
            return _LITTLE_ENDIAN_CDR + start
        # Doubles lie at multiples of 8, so the first pose's padding depends on what precedes it.
        first, *others = self._poses
        start = _padded(start + first[: len(header)], 8) + first[-_POSE.size :]
        return b"".join([_LITTLE_ENDIAN_CDR, start, *others])

    def _append(self, stamp_ns: int, values: Sequence[float]) -> None:
        self._poses.append(_padded(self._header(stamp_ns), 8) + _POSE.pack(*values))

    def _header(self, stamp_ns: int) -> bytes:
        return struct.pack("<iI", *divmod(stamp_ns, 1_000_000_000)) + self._name


def _padded(data: bytes, multiple: int) -> bytes:
    return data + bytes(-len(data) % multiple)
