"""A bag's TF."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...geometry.poses import Pose, invert
from ...messages.poses import pose_from_message
from ...messages.transform_tree import TransformTree
from ...messages.typestore import TF
from .bag import Bag
from .topics import sdk_stream

_SURVEY_NS = 20_000_000_000  # of /tf, in which to learn the tree's shape


def rigid_pose(bag: Bag, target: str, source: str) -> Pose | None:
    """`target_from_source` of two frames on one body. ROS 1 often sent such links on /tf."""
    # The RealSense SDK gives each stream's pose as stream_from_reference, on a topic of its own.
    sdk = {
        (sdk_stream(topic) or "").lstrip("/"): topic
        for topic in bag.topics_of(["geometry_msgs/msg/Transform"])
    }
    if target and source and target in sdk and source in sdk:
        poses = [pose_from_message(bag.first(sdk[frame])) for frame in (target, source)]
        return poses[0] @ invert(poses[1])
    pose = static_tree(bag).lookup(target, source)
    return surveyed_tree(bag).lookup(target, source) if pose is None else pose


def _tf_topics(bag: Bag, static: bool) -> list[str]:
    return [topic for topic in bag.topics_of([TF]) if topic.endswith("_static") == static]


def static_tree(bag: Bag) -> TransformTree:
    tree = TransformTree()
    for topic, _, data in bag.records(*_tf_topics(bag, static=True)):
        for transform in bag.decode(topic, data).transforms:
            with suppress(ValueError):
                tree.add(transform, static=True)
    return tree


def surveyed_tree(bag: Bag) -> TransformTree:
    tree, start = static_tree(bag), None
    for recorded_ns, transform in moving_transforms(bag):
        start = recorded_ns if start is None else start
        if recorded_ns > start + _SURVEY_NS:
            break
        with suppress(ValueError):
            tree.add(transform)
    return tree


def moving_transforms(bag: Bag) -> Iterator[tuple[int, Any]]:
    for topic, recorded_ns, data in bag.records(*_tf_topics(bag, static=False)):
        for transform in bag.decode(topic, data).transforms:
            yield recorded_ns, transform
