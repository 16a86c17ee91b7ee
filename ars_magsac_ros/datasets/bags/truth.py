"""Ground truth for a bag: from a topic of poses, from TF, or from a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...geometry.poses import Pose
from ...messages.poses import pose_from_message
from ...messages.stamps import stamp_ns
from ...messages.transform_tree import frame_name
from ...messages.typestore import POSES
from ..ground_truth import attach_truth_file, missing_mounting, stamped_truth
from ..options import SequenceOptions
from ..sequence import Recording, TruthAt
from .bag import Bag
from .transforms import moving_transforms, static_tree, surveyed_tree

_LOOK_AHEAD_NS = 5_000_000_000  # how long to wait for a late link; less than the tree remembers


def attach_bag_truth(
    recording: Recording,
    bag: Bag,
    options: SequenceOptions,
    calibrated_mounting: Pose | None,
    speed_topic: str | None,
) -> None:
    given = options.truth_name
    mounting = options.mounting(calibrated_mounting)
    names = {topic.lstrip("/"): topic for topic in bag.types}
    if given == "none":
        return
    if given is not None and given.lstrip("/").partition(":")[0] == "tf":
        _attach_tf(recording, bag, given.split(":")[1:], mounting, required=True)
    elif given is not None and given.lstrip("/") not in names and Path(given).is_file():
        attach_truth_file(recording, options, calibrated_mounting)
    elif given is not None:
        topic = bag.choose(
            given, bag.topics_of(POSES), "poses", "--ground-truth (a topic, a file, tf or none)"
        )
        _attach_topic(recording, bag, topic, mounting, required=True)
    else:
        # The odometry that gives the scale cannot also judge the result.
        choices = [topic for topic in bag.topics_of(POSES) if topic != speed_topic]
        if len(choices) > 1:
            raise ValueError(
                f"{bag.path} has several topics with poses; choose with --ground-truth: "
                f"{', '.join(choices)} or none"
            )
        if choices:
            _attach_topic(recording, bag, choices[0], mounting, required=False)
        elif speed_topic not in bag.topics_of(POSES):
            _attach_tf(recording, bag, [], mounting, required=mounting is not None)


def _attach_topic(
    recording: Recording, bag: Bag, topic: str, mounting: Pose | None, required: bool
) -> None:
    child = frame_name(getattr(bag.first(topic), "child_frame_id", ""))
    if mounting is None and child:
        mounting = static_tree(bag).lookup(child, recording.frame_id)
    if mounting is None:
        if required:
            raise ValueError(f"{bag.path}: {missing_mounting(topic)}")
        recording.notes.append(f"Ground truth: none, because {missing_mounting(topic)}")
        return
    recording.truth = stamped_truth(partial(_poses, bag, topic), mounting)
    recording.notes.append(f"Ground truth: {topic}")


def _poses(bag: Bag, topic: str) -> Iterator[tuple[int, Pose]]:
    for message in bag.messages(topic):
        with suppress(ValueError):  # trackers send NaN or zeros while they are lost
            yield stamp_ns(message.header.stamp), pose_from_message(message)


def _attach_tf(
    recording: Recording, bag: Bag, frames: list[str], mounting: Pose | None, required: bool
) -> None:
    """`frames` are the world and the body. They default to the root and the camera."""
    if len(frames) > 2 or not all(frames):
        raise ValueError("--ground-truth from TF must be tf, tf:WORLD or tf:WORLD:BODY")
    tree = surveyed_tree(bag)
    body = frames[1] if len(frames) == 2 else recording.frame_id
    world = frames[0] if frames else tree.ancestors(body)[-1]
    if tree.known_until(world, body) in (None, float("inf")):
        if required:
            raise ValueError(
                f"{bag.path} has no moving transform from {world if frames else 'any frame'} to "
                f"{body}; choose with --ground-truth tf:WORLD:BODY from its frames: "
                f"{', '.join(tree.frames) or 'none'}"
            )
        return
    if mounting is None:
        mounting = static_tree(bag).lookup(body, recording.frame_id)
    if mounting is None:
        raise ValueError(f"{bag.path}: {missing_mounting(f'TF with {body}')}")
    links = {*tree.ancestors(world), *tree.ancestors(body)}
    recording.truth = partial(_tf_truth, bag, world, body, links, mounting)
    recording.notes.append(f"Ground truth: TF from {world} to {body}")


def _tf_truth(bag: Bag, world: str, body: str, links: set[str], body_from_camera: Pose) -> TruthAt:
    tree, newest = static_tree(bag), -_LOOK_AHEAD_NS
    # Other links are left out: they cost time, and their publishers may run on other clocks.
    stream = (one for _, one in moving_transforms(bag) if frame_name(one.child_frame_id) in links)

    def world_from_camera(index: int, stamp: int) -> Pose | None:
        nonlocal newest
        while newest < stamp + _LOOK_AHEAD_NS:
            known = tree.known_until(world, body)
            if known is not None and known >= stamp:
                break
            transform = next(stream, None)
            if transform is None:
                break
            with suppress(ValueError):
                tree.add(transform)
            newest = max(newest, stamp_ns(transform.header.stamp))
        world_from_body = tree.lookup(world, body, stamp)
        return None if world_from_body is None else world_from_body @ body_from_camera

    return world_from_camera
