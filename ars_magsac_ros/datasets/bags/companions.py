"""A bag's depth or second camera, with the checks that it belongs to the frames."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from ...camera import Camera
from ...files.calibration import fit_calibration, is_rectified_topic, read_depth_factor
from ...messages.cameras import camera_from_message
from ...messages.depth import Depth, depth_from_message
from ...messages.features import tracks_from_message
from ...messages.images import ImageDecoder, image_from_message
from ...messages.registration import find_registration
from ...messages.stereo import rig_from_messages
from ...messages.typestore import CAMERA_INFO, TRACKS
from ..calibrating import calibrate_pair
from ..companions import Companion
from ..options import SequenceOptions
from ..sequence import Recording, is_damage
from . import topics
from .bag import Bag
from .realsense import depth_factor
from .streams import entries, samples
from .topics import base_topic, frame_of
from .transforms import rigid_pose


def attach_bag_depth(
    recording: Recording,
    bag: Bag,
    options: SequenceOptions,
    topic: str,
    info_topic: str | None,
    size: tuple[int, int] | None,
) -> None:
    depths = topics.depth_topic(bag, topic, options.depth_topic)
    factor = options.depth_factor or depth_factor(bag, topics.sdk_stream(depths))
    stated = None if factor else read_depth_factor(options.camera)
    units = f", {factor:g} units a metre" if factor else ""
    units += f", {stated:g} units a metre in integers, as {options.camera} says" if stated else ""
    recording.notes.append(f"Depth: {depths}{units}")
    frames = frame_of(bag, depths), frame_of(bag, topic)
    pose = None if frames[0] == frames[1] else rigid_pose(bag, frames[1], frames[0])
    own = [one for one in topics.info_topics(bag, depths) if frame_of(bag, one) == frames[0]]
    is_own = len(own) == 1 and own != topics.info_topics(bag, topic)
    depth_camera = _camera(bag, own[0], is_rectified_topic(depths)) if is_own else None
    camera = recording.camera
    if info_topic and (camera := _camera(bag, info_topic, topics.is_rectified(topic, options))):
        size = size or (camera.width, camera.height)
        camera = Camera(
            *fit_calibration(camera, size, rescale=options.rescale_calibration).arguments
        )
    with _naming(bag, topic, depths):
        registration, warning = find_registration(frames, pose, depth_camera, camera)
    recording.notes += [registration.note] if registration else []
    recording.notes += [f"Warning: {warning}"] if warning else []

    def convert(message: Any) -> Depth:
        depth = depth_from_message(message, factor, stated)
        return registration(depth) if registration else depth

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
    infos = [usable_info(bag, one) for one in (info_topic, *others) if one]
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


def usable_info(bag: Bag, topic: str) -> Any:
    for message in bag.messages(topic):
        for rectified in (False, True):
            with suppress(ValueError):
                camera_from_message(message, rectified)
                return message
    return None


def _camera(bag: Bag, topic: str, rectified: bool) -> Camera | None:
    with suppress(ValueError):
        if (info := usable_info(bag, topic)) is not None:
            return camera_from_message(info, rectified)
    return None


@contextmanager
def _naming(bag: Bag, *topics: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{bag.path}, {' and '.join(topics)}: {error}") from None
