"""Finds a bag's topics: the frames, their calibration, their depth or right images, and speeds."""

from __future__ import annotations

import re

from ...files.calibration import is_rectified_topic
from ...messages.transform_tree import frame_name
from ...messages.transports import stored_encoding
from ...messages.typestore import CAMERA_INFO, CONTENTS, IMAGES, SPEEDS, TRACKS, TWIST
from ..options import SequenceOptions
from ..stereo_names import right_names
from .bag import Bag

_TRANSPORT = re.compile(
    r"/(compressed|compressedDepth|compressed_video|foxglove|h26[45]|zstd|ffmpeg)$"
)
_BEST_FIRST = ("", "/zstd", "/compressedDepth", "/compressed")
# A stereo pair as `convert` writes it.
_WRITTEN_PAIRS = (["/image", "/right/image"], ["/right/tracks", "/tracks"])
# The RealSense SDK keeps each stream's images, calibration and pose under one name.
_SDK_STREAM = re.compile(
    r"(/device_\d+/sensor_\d+/\w+)/((image|imu)/data|(info/)?camera_info|tf/\w+)"
)


def base_topic(topic: str) -> str:
    """Without the name of its image transport."""
    return _TRANSPORT.sub("", topic)


def is_rectified(topic: str, options: SequenceOptions) -> bool:
    """Without --camera, whose reader does the same: by the topic's name, unless the user knows."""
    if options.camera_name not in ("raw", "rectified"):
        if not options.imu_calibration:
            options.refuse("a bag without --camera, unless it is raw or rectified", "camera_name")
        return is_rectified_topic(topic)
    return options.camera_name == "rectified"


def sdk_stream(topic: str) -> str | None:
    found = _SDK_STREAM.fullmatch(topic)
    return found[1] if found else None


def frame_of(bag: Bag, topic: str) -> str:
    """The RealSense SDK names no frames, so its streams' names stand in."""
    return frame_name(sdk_stream(topic) or bag.first(topic).header.frame_id)


def content_topic(bag: Bag, options: SequenceOptions) -> str:
    choices = bag.topics_of(CONTENTS)
    if options.topic is None and len(choices) > 1:
        depths = _depth_topics(bag, is_wanted=options.scale == "depth")
        others = [one for one in choices if base_topic(one) not in map(base_topic, depths)]
        choices = _once_each(others) or choices
        if options.scale == "stereo":
            lefts = [one for one in choices if _named_right(one, choices)]
            taken = (options.right_topic or "").lstrip("/")
            choices = [one for one in lefts or choices if one.lstrip("/") != taken] or choices
        elif options.scale == "depth":
            frames = {frame_of(bag, one) for one in depths}
            choices = [one for one in choices if frame_of(bag, one) in frames] or choices
        elif sorted(map(base_topic, choices)) in _WRITTEN_PAIRS:
            return next(one for one in choices if "/right" not in one)
    return bag.choose(options.topic, choices, "images, features, tracks or matches", "--topic")


def depth_topic(bag: Bag, topic: str, given: str | None) -> str:
    choices = [one for one in bag.topics_of(IMAGES) if one != topic]
    if given is None:
        choices = _once_each([one for one in _depth_topics(bag, is_wanted=True) if one != topic])
        choices = [one for one in choices if frame_of(bag, one) == frame_of(bag, topic)] or choices
        choices = [one for one in choices if re.search("aligned|registered", one)] or choices
    return bag.choose(given, choices, "depth", "--depth-topic")


def right_topic(bag: Bag, topic: str, given: str | None) -> str:
    kind, types = ("tracks", [TRACKS]) if bag.types[topic] == TRACKS else ("images", [*IMAGES])
    choices = [one for one in bag.topics_of(types) if base_topic(one) != base_topic(topic)]
    if given is None:
        depths = {*map(base_topic, _depth_topics(bag))}
        choices = _once_each([one for one in choices if base_topic(one) not in depths])
        choices = _named_right(topic, choices) or choices
    return bag.choose(given, choices, f"a second camera's {kind}", "--right-topic")


def info_topics(bag: Bag, topic: str) -> list[str]:
    """The CameraInfos under the topic, or else in its namespace, or else in its frame."""
    choices, own = bag.topics_of([CAMERA_INFO]), base_topic(topic).lstrip("/")
    below = [one for one in choices if _namespace(one) == own]
    beside = [one for one in choices if _namespace(one) == _namespace(topic)]
    alike = [one for one in beside if _qualifiers(one) & _qualifiers(topic)]
    if named := below or alike or beside:
        return named
    return [one for one in choices if frame_of(bag, one) == frame_of(bag, topic)]


def info_topic(bag: Bag, topic: str, given: str | None) -> str | None:
    """None if the bag has no CameraInfo at all."""
    choices = bag.topics_of([CAMERA_INFO])
    if given is None:
        if not choices:
            return None
        fitting = info_topics(bag, topic)
        if len(fitting) == 1:
            return fitting[0]
        if len(choices) == 1 and len({base_topic(one) for one in bag.topics_of(CONTENTS)}) > 1:
            raise ValueError(
                f"{bag.path}: {choices[0]} may belong to another camera than {topic}; "
                "name it with --camera-info-topic, or give --camera"
            )
    return bag.choose(given, choices, "CameraInfo", "--camera-info-topic")


def speed_topic(bag: Bag, given: str | None, truth: str | None) -> str:
    """Unless it is asked for, the ground truth is not used as a sensor."""
    choices, sensors = bag.topics_of(SPEEDS), _speed_sensors(bag, truth)
    if given is None and len(sensors) == 1:
        return sensors[0]
    if given is None and choices and not sensors:
        raise ValueError(
            f"{bag.path} has no speed besides its ground truth; "
            f"to use that, choose with --speed-topic: {', '.join(choices)}"
        )
    if given:  # a bare Twist is usually a command and not a measurement, so it has to be asked for
        choices = bag.topics_of((*SPEEDS, TWIST))
    return bag.choose(given, choices, "speeds (Odometry or TwistStamped)", "--speed-topic")


def other_sensors(bag: Bag, topic: str, truth: str | None) -> dict[str, list[str]]:
    """The topics that could give the frames' topic a scale, by scale source."""
    depths = _once_each(_depth_topics(bag, is_wanted=True))
    return {
        "depth": [one for one in depths if base_topic(one) != base_topic(topic)],
        "stereo": _once_each(_named_right(topic, bag.topics_of([*IMAGES, TRACKS]))),
        "speed": _speed_sensors(bag, truth),
    }


def _speed_sensors(bag: Bag, truth: str | None) -> list[str]:
    truths = (truth or "").lstrip("/"), "ground_truth"
    return [topic for topic in bag.topics_of(SPEEDS) if topic.lstrip("/") not in truths]


def _namespace(topic: str) -> str:
    return (sdk_stream(topic) or base_topic(topic).rpartition("/")[0]).lstrip("/")


def _qualifiers(topic: str) -> set[str]:
    """What tells the cameras of one namespace apart, as in left_image and left_camera_info."""
    words = base_topic(topic).rpartition("/")[2].split("_")
    return set(words) - {"camera", "info", "image", "raw", "rect"}


def _once_each(topics: list[str]) -> list[str]:
    """Of a camera that was recorded through several transports, the one that loses least."""

    def rank(topic: str) -> int:
        transport = topic.removeprefix(base_topic(topic))
        return _BEST_FIRST.index(transport) if transport in _BEST_FIRST else len(_BEST_FIRST)

    best = {base_topic(one): one for one in sorted(topics, key=rank, reverse=True)}
    return sorted(best.values())


def _named_right(topic: str, choices: list[str]) -> list[str]:
    names = {*right_names(base_topic(topic)), f"/right{base_topic(topic)}"}
    return [one for one in choices if base_topic(one) in names]


def _depth_topics(bag: Bag, is_wanted: bool = False) -> list[str]:
    """By their encoding: a depth camera's colour topic may have "depth" in its name too.

    Integers without that name may be a thermal image. They count as a last resort, if depth
    `is_wanted` and they share another image's frame, as an OAK's stereo/image_raw does.
    """
    found, integers, other_frames = [], [], set()
    for topic in bag.topics_of(IMAGES):
        try:
            encoding = stored_encoding(bag.first(topic))
        except ValueError:
            continue  # reported if the topic is chosen
        named = "depth" in topic.lower()
        if re.match("32fc1|.*compresseddepth" + ("|16uc1|mono16|64fc1" if named else ""), encoding):
            found.append(topic)
        elif encoding.startswith("16uc1"):
            integers.append(topic)
        else:
            other_frames.add(frame_of(bag, topic))
    return found or [one for one in integers if is_wanted and frame_of(bag, one) in other_frames]
