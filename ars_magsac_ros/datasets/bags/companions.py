"""A bag's depth or second camera, with the checks that it belongs to the frames."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from ...messages.cameras import camera_from_message
from ...messages.depth import check_depth_camera, check_depth_frame, depth_from_message
from ...messages.features import tracks_from_message
from ...messages.images import ImageDecoder, image_from_message
from ...messages.stereo import rig_from_messages
from ...messages.typestore import CAMERA_INFO, TRACKS
from ..calibrating import calibrate_pair
from ..companions import Companion
from ..options import SequenceOptions
from ..sequence import Recording, is_damage
from . import topics
from .bag import Bag
from .streams import entries, samples
from .topics import base_topic, frame_of
from .transforms import rigid_pose


def attach_bag_depth(
    recording: Recording, bag: Bag, options: SequenceOptions, topic: str, info_topic: str | None
) -> None:
    depths = topics.depth_topic(bag, topic, options.depth_topic)
    factor = options.depth_factor or _sdk_depth_factor(bag, depths)
    recording.notes.append(f"Depth: {depths}" + (f", {factor:g} units a metre" if factor else ""))
    depth_frame, image_frame = frame_of(bag, depths), frame_of(bag, topic)
    if depth_frame != image_frame:
        image_from_depth = rigid_pose(bag, image_frame, depth_frame)
        own = [_usable_info(bag, one) for one in topics.info_topics(bag, depths)]
        info = _usable_info(bag, info_topic) if info_topic else None
        with _naming(bag, topic, depths):
            if warning := check_depth_frame(depth_frame, image_frame, image_from_depth):
                if len(own) == 1 and own[0] is not None and info is not None:
                    check_depth_camera(camera_from_message(own[0]), camera_from_message(info))
                recording.notes.append(f"Warning: {warning}")
    convert = partial(depth_from_message, factor=factor)
    recording.companion = Companion("depth", depths, partial(samples, bag, depths, convert))


def attach_bag_stereo(
    recording: Recording,
    bag: Bag,
    options: SequenceOptions,
    topic: str,
    info_topic: str | None,
    size: tuple[int, int] | None,
) -> None:
    right = topics.right_topic(bag, topic, options.right_topic)
    is_tracks = bag.types[right] == TRACKS
    recording.notes.append(f"Right {'tracks' if is_tracks else 'images'}: {right}")
    recording.companion = Companion(
        "stereo",
        right,
        lambda: samples(bag, right, tracks_from_message if is_tracks else ImageDecoder().decode),
    )
    if options.camera is not None:
        sources = base_topic(topic), base_topic(right)
        calibrate_pair(recording, options, options.camera, size, sources, options.camera_name)
        return
    options.refuse("a bag without --camera", "right_camera")
    others = [one for one in bag.topics_of([CAMERA_INFO]) if one != info_topic]
    others = [one for one in others if one in topics.info_topics(bag, right)]
    infos = [_usable_info(bag, one) for one in (info_topic, *others) if one]
    if info_topic is None or len(infos) != 2 or any(one is None for one in infos):
        raise ValueError(
            f"{bag.path} does not have one usable CameraInfo each for {topic} and {right}; "
            "give the pair's calibration with --camera"
        )
    # Drivers may put the left frame into the headers of the right CameraInfo, or of the images.
    sides = (right, topic), (others[0], info_topic)
    pairs = [(frame_of(bag, one), frame_of(bag, other)) for one, other in sides]
    poses = (rigid_pose(bag, target, source) for target, source in pairs if target != source)
    mounted = next((pose for pose in poses if pose is not None), None)
    with _naming(bag, info_topic, others[0]):
        rectified = topics.is_rectified(topic, options)
        rig = rig_from_messages(infos[0], infos[1], rectified, mounted, options.baseline)
    recording.rig = rig
    recording.notes.append(rig.note)


def image_size(bag: Bag, topic: str) -> tuple[int, int] | None:
    """None if the first images are damaged, which is reported when they are read."""
    problems = []
    for entry in islice(entries(bag, topic), 10):
        try:
            height, width = entry.read(image_from_message).shape
        except ValueError as error:
            problems.append(error)
        else:
            return width, height
    if problems and not any(map(is_damage, problems)):
        raise problems[0]
    return None


def _usable_info(bag: Bag, topic: str) -> Any:
    for message in bag.messages(topic):
        for rectified in (False, True):
            with suppress(ValueError):
                camera_from_message(message, rectified)
                return message
    return None


def _sdk_depth_factor(bag: Bag, topic: str) -> float | None:
    """The RealSense SDK records its sensor's unit, which is not always a millimetre."""
    sensor = (topics.sdk_stream(topic) or "").rpartition("/")[0]
    for name in bag.topics_of(["std_msgs/msg/Float32"]):
        if re.fullmatch(rf"{sensor}/option/Depth[ _]Units/value", name):
            unit = float(bag.first(name).data)
            return float(f"{1 / unit:.6g}") if 1e-9 < unit <= 1 else None
    return None


@contextmanager
def _naming(bag: Bag, *topics: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{bag.path}, {' and '.join(topics)}: {error}") from None
