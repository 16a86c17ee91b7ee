"""A bag as a sequence: its images, features, tracks or matches, their calibration, and speeds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...camera import Camera
from ...messages.cameras import camera_from_message
from ...messages.features import features_from_message, matches_from_message, tracks_from_message
from ...messages.images import ImageDecoder
from ...messages.poses import speed_from_message
from ...messages.stamps import stamp_ns
from ...messages.stereo import eye_from_message
from ...messages.typestore import CONTENTS, TWIST
from ..calibrating import calibrate, fit_notes
from ..options import SequenceOptions
from ..sequence import Capture, Frame, Recording, Speed
from . import topics
from .bag import Bag
from .companions import attach_bag_depth, attach_bag_stereo, image_size, usable_info
from .inertial import bag_imu
from .paths import split_parts
from .streams import Entry, entries, lacks_stamps
from .truth import attach_bag_truth

SYNTHETIC_KEY = "synthetic"
_SENSORS = {"depth": "the depth", "stereo": "the second camera", "speed": "the speed"}


def open_bag(path: Path, options: SequenceOptions) -> Recording:
    options.refuse("a bag", "sequence", "rate")
    bag = Bag(path)
    topic = topics.content_topic(bag, options)
    content = CONTENTS[bag.types[topic]]
    if content == "matches" and options.step != 1:
        raise ValueError("--step does not apply to matches: each one needs the frame before it")
    notes = [f"{content.capitalize()}: {topic}", *bag.notes]
    if len(parts := split_parts(path)) > 1:
        notes.append(f"{path.name} is one of {len(parts)} parts; their folder reads them as one")
    if lacks_stamps(bag, topic):
        if content == "matches":
            raise ValueError(f"{path}: the matches on {topic} have no stamps")
        notes.append(f"Times: those of recording, because {topic} has no stamps")
    size = image_size(bag, topic) if content == "images" else _size(bag.first(topic))
    info_topic, rectified = None, False
    if options.camera is None:
        rectified = topics.is_rectified(topic, options)
        info_topic = _calibration_topic(bag, topic, size, options, notes)
    else:
        options.refuse("a bag with --camera", "camera_info_topic")
    recording = Recording(
        name=path.resolve().name,
        captures=partial(_captures, bag, topic, info_topic, rectified),
        count=bag.counts[topic],
        content=content,
        frame_id=topics.frame_of(bag, topic) or "camera",
        synthetic=bag.custom_data.get(SYNTHETIC_KEY) in ("true", True),
        notes=notes,
    )
    source = topics.base_topic(topic)
    mounting = calibrate(recording, options, options.camera, size, source, options.camera_name)
    if options.scale == "depth":
        attach_bag_depth(recording, bag, options, topic, info_topic, size)
    elif options.scale == "stereo" and recording.half is None:
        attach_bag_stereo(recording, bag, options, topic, info_topic, size)
    speed_topic = None
    if options.speed_topic is not None:
        given = None if options.speed_topic == "auto" else options.speed_topic
        speed_topic = topics.speed_topic(bag, given, options.truth_name)
        recording.speeds = partial(_speeds, bag, speed_topic)
        notes.append(f"Speed: {speed_topic}")
    attach_bag_truth(recording, bag, options, mounting, speed_topic)
    for scale, found in topics.other_sensors(bag, topic, options.truth_name).items():
        if found and not (scale == "speed" and speed_topic):
            recording.note_unused(options, scale, f"{_SENSORS[scale]} on {', '.join(found)}")
    if rectified and info_topic:
        eye = eye_from_message(usable_info(bag, info_topic), rectified)
        recording.rectification = eye.rectified_from_raw
    recording.imu_source = bag_imu(recording, bag, options)
    return recording


def _calibration_topic(
    bag: Bag, topic: str, size: tuple[int, int] | None, options: SequenceOptions, notes: list[str]
) -> str | None:
    rectified = topics.is_rectified(topic, options)
    chosen = topics.info_topic(bag, topic, options.camera_info_topic)
    if chosen is None:
        notes.append("Calibration: none, as the bag has no CameraInfo; give --camera")
        return None
    first = next(_cameras(bag, chosen, rectified), None)
    if first is None:
        try:
            camera_from_message(bag.first(chosen), rectified)
        except ValueError as error:
            notes.append(f"Calibration: none, as on {chosen} {error}; give --camera")
        return None
    reason = f", its P without distortion, because {topic} is rectified" if rectified else ""
    notes.append(f"Calibration: {chosen}{reason}")
    notes += fit_notes(first[1], size, options)
    return chosen


def _cameras(bag: Bag, info_topic: str, rectified: bool) -> Iterator[tuple[int, Camera]]:
    """The usable calibrations. A driver may publish zeros until it has loaded its file."""
    for message in bag.messages(info_topic):
        with suppress(ValueError):
            yield stamp_ns(message.header.stamp), camera_from_message(message, rectified)


def _speeds(bag: Bag, topic: str) -> Iterator[Speed]:
    unstamped = bag.types[topic] == TWIST or lacks_stamps(bag, topic)
    for _, recorded_ns, data in bag.records(topic):
        with suppress(ValueError):  # a sample that is damaged or not a number is a gap
            message = bag.decode(topic, data)
            stamp = recorded_ns if unstamped else stamp_ns(message.header.stamp)
            yield stamp, speed_from_message(message)


def _captures(bag: Bag, topic: str, info_topic: str | None, rectified: bool) -> Iterator[Capture]:
    cameras = _cameras(bag, info_topic, rectified) if info_topic else iter(())
    upcoming = next(cameras, None)
    camera = upcoming[1] if upcoming else None
    content, decoder = CONTENTS[bag.types[topic]], ImageDecoder()

    def frame(entry: Entry, camera: Camera | None, message: Any) -> Frame:
        fields: dict[str, Any] = {}
        if content == "images":
            fields["image"] = decoder.decode(message)
        elif content == "features":
            fields["features"] = features_from_message(message)
        elif content == "tracks":
            fields["features"] = tracks_from_message(message)
        else:
            fields["matches"] = matches_from_message(message)
            fields["reference_stamp_ns"] = stamp_ns(message.reference_header.stamp)
        name = f"{topic} {entry.number}"
        return Frame(entry.stamp_ns, name, size=_size(message), camera=camera, **fields)

    for entry in entries(bag, topic):
        is_stamped = not isinstance(entry.message, ValueError)
        while is_stamped and upcoming is not None and upcoming[0] <= entry.stamp_ns:
            camera, upcoming = upcoming[1], next(cameras, None)
        yield partial(entry.read, partial(frame, entry, camera))


def _size(message: Any) -> tuple[int, int] | None:
    width = getattr(message, "width", getattr(message, "width2", 0))
    height = getattr(message, "height", getattr(message, "height2", 0))
    return (width, height) if width and height else None
