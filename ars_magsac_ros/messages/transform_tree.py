"""A small TF buffer without ROS, for bags and for installations that lack tf2."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.poses import Pose, interpolate, invert
from .poses import pose_from_message
from .stamps import stamp_ns as nanoseconds

_HISTORY_NS = 10_000_000_000  # as in tf2


def frame_name(name: str) -> str:
    """ROS 1 wrote some frames with a leading slash."""
    return name.lstrip("/")


@dataclass
class _Link:
    parent: str
    static: bool
    samples: deque[tuple[int, Pose]]

    def at(self, stamp_ns: int | None) -> Pose | None:
        if self.static or stamp_ns is None:
            return self.samples[-1][1]
        after = bisect_left(self.samples, stamp_ns, key=lambda sample: sample[0])
        if after == len(self.samples):
            return None
        return interpolate(self.samples[max(after - 1, 0)], self.samples[after], stamp_ns)


class TransformTree:
    """Each frame's pose in its parent, over the last ten seconds."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, transform: Any, static: bool = False) -> None:
        """Takes a geometry_msgs/TransformStamped. One older than its link's latest is dropped."""
        parent, child = frame_name(transform.header.frame_id), frame_name(transform.child_frame_id)
        stamp, pose = nanoseconds(transform.header.stamp), pose_from_message(transform)
        link = self._links.get(child)
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static, deque())
        if not link.samples or stamp > link.samples[-1][0]:
            link.samples.append((stamp, pose))
        while link.samples[0][0] < stamp - _HISTORY_NS:
            link.samples.popleft()

    def lookup(self, target: str, source: str, stamp_ns: int | None = None) -> Pose | None:
        """`target_from_source` at a time, or the latest; None if they are not connected then."""
        path = self._path(target, source)
        if path is None:
            return None
        sides = []
        for links in path:
            common_from_frame = np.eye(4)
            for link in links:
                pose = link.at(stamp_ns)
                if pose is None:
                    return None
                common_from_frame = pose @ common_from_frame
            sides.append(common_from_frame)
        return invert(sides[0]) @ sides[1]

    def known_until(self, target: str, source: str) -> float | None:
        """The last time that all links between two frames cover: infinite if none of them moves."""
        path = self._path(target, source)
        if path is None:
            return None
        moving = [link for links in path for link in links if not link.static]
        return min((link.samples[-1][0] for link in moving), default=float("inf"))

    def ancestors(self, frame: str) -> list[str]:
        """The frame, its parent and so on, up to the root."""
        frames = [frame_name(frame)]
        while frames[-1] in self._links and self._links[frames[-1]].parent not in frames:
            frames.append(self._links[frames[-1]].parent)
        return frames

    @property
    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def _path(self, target: str, source: str) -> list[list[_Link]] | None:
        """The links from each of the two up to the first frame that both descend from."""
        chains = self.ancestors(target), self.ancestors(source)
        common = next((frame for frame in chains[0] if frame in chains[1]), None)
        if common is None:
            return None
        return [[self._links[frame] for frame in chain[: chain.index(common)]] for chain in chains]
