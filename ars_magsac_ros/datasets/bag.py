"""A bag as a sequence: its images, features or matches, their calibration, and speeds."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..camera import Camera
from ..messages import images as image_messages
from ..messages.images import stamp_ns
from ..messages.poses import speed_from_message
from ..messages.transform_tree import frame_name
from ..messages.typestore import CAMERA_INFO, CONTENTS, SPEEDS, TWIST
from .bag_file import Bag
from .bag_truth import attach_bag_truth
from .options import SequenceOptions, calibrate
from .sequence import Capture, Frame, Recording, Speed

SYNTHETIC_KEY = "synthetic"
_log = logging.getLogger(__name__)


def open_bag(path: Path, options: SequenceOptions) -> Recording:
    options.refuse("a bag", "sequence", "rate")
    bag = Bag(path)
    topic = _content_topic(bag, options.topic)
    content = CONTENTS[bag.types[topic]]
    if content == "matches" and options.step != 1:
        raise ValueError("--step does not apply to matches: each one needs the frame before it")
    first = bag.first(topic)
    unstamped = not stamp_ns(first.header.stamp) and _lacks_stamps(bag, topic)
    if unstamped and content == "matches":
        raise ValueError(f"{path}: the matches on {topic} have no stamps")
    notes = [f"{content.capitalize()}: {topic}"]
    if unstamped:
        notes.append(f"Times: those of recording, because {topic} has no stamps")
    frame_id = frame_name(first.header.frame_id)
    info_topic = None
    if options.camera is None:
        info_topic = _calibration_topic(bag, topic, frame_id, options, notes)
    else:
        options.refuse("a bag with --camera", "camera_info_topic")
    recording = Recording(
        name=path.resolve().name,
        captures=partial(_captures, bag, topic, info_topic, unstamped),
        count=bag.counts[topic],
        content=content,
        frame_id=frame_id or "camera",
        synthetic=bag.custom_data.get(SYNTHETIC_KEY) == "true",
        notes=notes,
    )
    size = _size(first)
    source = topic.removesuffix("/compressed")
    mounting = calibrate(recording, options.camera, options.camera_name, source, size)
    speed_topic = None
    if options.speed_topic is not None:
        given = None if options.speed_topic == "auto" else options.speed_topic
        speed_topic = _speed_topic(bag, given, options.truth_name)
        recording.speeds = partial(_speeds, bag, speed_topic)
        notes.append(f"Speed: {speed_topic}")
    attach_bag_truth(recording, bag, options, mounting, speed_topic)
    return recording


def _lacks_stamps(bag: Bag, topic: str) -> bool:
    """One stamp of zero is only a clock that starts there."""
    return [stamp_ns(one.header.stamp) for one in islice(bag.messages(topic), 2)] == [0, 0]


def _content_topic(bag: Bag, given: str | None) -> str:
    topics = bag.topics_of(CONTENTS)
    if given is None and len(topics) == 2 and topics[1] == f"{topics[0]}/compressed":
        return topics[0]  # one camera, recorded twice
    return bag.choose(given, CONTENTS, "images, features or matches", "--topic")


def _speed_topic(bag: Bag, given: str | None, truth: str | None) -> str:
    """Unless it is asked for, the ground truth is not used as a sensor."""
    sensors = [
        topic
        for topic in bag.topics_of(SPEEDS)
        if topic.lstrip("/") not in ((truth or "").lstrip("/"), "ground_truth")
    ]
    if given is None and len(sensors) == 1:
        return sensors[0]
    if given is None and not sensors and (others := bag.topics_of(SPEEDS)):
        raise ValueError(
            f"{bag.path} has no speed besides its ground truth; "
            f"to use that, choose with --speed-topic: {', '.join(others)}"
        )
    # A bare Twist is usually a command and not a measurement, so it has to be asked for.
    types = (*SPEEDS, TWIST) if given else SPEEDS
    return bag.choose(given, types, "speeds (Odometry or TwistStamped)", "--speed-topic")


def _calibration_topic(
    bag: Bag, topic: str, frame_id: str, options: SequenceOptions, notes: list[str]
) -> str | None:
    options.refuse("a bag without --camera", "camera_name")
    given, choices = options.camera_info_topic, bag.topics_of([CAMERA_INFO])
    if given is None and not choices:
        notes.append("Calibration: none, as the bag has no CameraInfo; give --camera")
        return None
    if given is None:
        sibling = topic.removesuffix("/compressed").rpartition("/")[0].lstrip("/")
        fitting = [one for one in choices if one.rpartition("/")[0].lstrip("/") == sibling] or [
            one for one in choices if frame_name(bag.first(one).header.frame_id) == frame_id
        ]
        if len(fitting) != 1 and len(choices) == 1 and len(bag.topics_of(CONTENTS)) > 1:
            raise ValueError(
                f"{bag.path}: {choices[0]} may belong to another camera than {topic}; "
                "name it with --camera-info-topic, or give --camera"
            )
        given = fitting[0] if len(fitting) == 1 else None
    chosen = bag.choose(given, [CAMERA_INFO], "CameraInfo", "--camera-info-topic")
    if next(_cameras(bag, chosen, topic), None) is None:
        try:
            image_messages.camera_from_message(bag.first(chosen))
        except ValueError as error:
            notes.append(f"Calibration: none, as on {chosen} {error}; give --camera")
        return None
    notes.append(f"Calibration: {chosen}" + (", rectified" if _is_rectified(topic) else ""))
    return chosen


def _is_rectified(topic: str) -> bool:
    return "image_rect" in topic  # image_proc's name; its CameraInfo still describes the raw image


def _cameras(bag: Bag, info_topic: str, topic: str) -> Iterator[tuple[int, Camera]]:
    """The usable calibrations. A driver may publish zeros until it has loaded its file."""
    for message in bag.messages(info_topic):
        with suppress(ValueError):
            camera = image_messages.camera_from_message(message, _is_rectified(topic))
            yield stamp_ns(message.header.stamp), camera


def _speeds(bag: Bag, topic: str) -> Iterator[Speed]:
    unstamped = bag.types[topic] == TWIST or _lacks_stamps(bag, topic)
    for _, recorded_ns, data in bag.records(topic):
        with suppress(ValueError):  # a sample that is damaged or not a number is a gap
            message = bag.decode(topic, data)
            stamp = recorded_ns if unstamped else stamp_ns(message.header.stamp)
            yield stamp, speed_from_message(message)


def _captures(bag: Bag, topic: str, info_topic: str | None, unstamped: bool) -> Iterator[Capture]:
    cameras = _cameras(bag, info_topic, topic) if info_topic else iter(())
    upcoming = next(cameras, None)
    camera = upcoming[1] if upcoming else None
    latest, late = -1, 0
    for index, (_, recorded_ns, data) in enumerate(bag.records(topic)):
        try:
            message = bag.decode(topic, data)
        except ValueError as error:
            yield partial(_fail, error)
            continue
        stamp = recorded_ns if unstamped else stamp_ns(message.header.stamp)
        if stamp <= latest:
            late += 1
            continue
        latest = stamp
        while upcoming is not None and upcoming[0] <= stamp:
            camera, upcoming = upcoming[1], next(cameras, None)
        yield partial(_frame, bag, topic, index, message, stamp, camera)
    if late:
        _log.warning(
            "%s: dropped %d messages on %s whose stamps did not rise", bag.path, late, topic
        )


def _fail(error: ValueError) -> Frame:
    raise error


def _frame(
    bag: Bag, topic: str, index: int, message: Any, stamp: int, camera: Camera | None
) -> Frame:
    name, content = f"{topic} {index}", CONTENTS[bag.types[topic]]
    fields: dict[str, Any] = {}
    try:
        if content == "images":
            fields["image"] = image_messages.image_from_message(message)
        elif content == "features":
            fields["features"] = image_messages.features_from_message(message)
        else:
            fields["matches"] = image_messages.matches_from_message(message)
            fields["reference_stamp_ns"] = stamp_ns(message.reference_header.stamp)
    except ValueError as error:
        raise ValueError(f"{bag.path}, message {index} on {topic}: {error}") from None
    return Frame(stamp, name, size=_size(message), camera=camera, **fields)


def _size(message: Any) -> tuple[int, int] | None:
    width = getattr(message, "width", getattr(message, "width2", 0))
    height = getattr(message, "height", getattr(message, "height2", 0))
    return (width, height) if width and height else None
