"""A bag's IMU: one topic, or one each for the gyroscope and the accelerometer."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from ...files.imu_table import ImuSample
from ...geometry.poses import Pose
from ...imu import Imu
from ...messages.imu import ImuMerger, imu_vectors
from ...messages.stamps import stamp_ns
from ...messages.typestore import IMU
from ..inertial import ImuSource
from ..options import SequenceOptions
from ..sequence import Recording
from .bag import Bag
from .streams import lacks_stamps
from .topics import frame_of
from .transforms import rigid_pose

IMU_CALIBRATION = "imu.yaml"  # in the bag's folder, with what no message holds


def bag_imu(recording: Recording, bag: Bag, options: SequenceOptions) -> ImuSource:
    found = bag.topics_of([IMU])
    files = tuple(bag.path.glob(IMU_CALIBRATION)) if bag.path.is_dir() else ()
    if not options.uses_imu or options.imu_file is not None or not found:
        return ImuSource(name=", ".join(found), files=files)
    gyro, accel = _topics(bag, found, options)
    frame = frame_of(bag, accel)
    pose = rigid_pose(bag, recording.frame_id, frame) if frame else None
    if pose is not None and recording.rectification is not None:
        pose = recording.rectification @ pose
    turn = None if gyro == accel else rigid_pose(bag, frame, frame_of(bag, gyro))
    link = f"'{frame}' to '{recording.frame_id}'"
    return ImuSource(
        name=gyro if gyro == accel else f"{gyro} and {accel}",
        samples=partial(_samples, bag, gyro, accel, turn),
        files=files,
        calibration=None if pose is None else Imu(camera_from_imu=pose),
        origin=f"TF has no link from {link}" if pose is None else f"TF, {link}",
    )


def _topics(bag: Bag, found: list[str], options: SequenceOptions) -> tuple[str, str]:
    """Those of the gyroscope and of the accelerometer, which are mostly one."""
    kinds = {topic: _kind(bag, topic) for topic in found}
    whole = [topic for topic in found if kinds[topic] == "imu"]
    is_split = options.gyro_topic or options.accel_topic or (not whole and len(found) > 1)
    if options.imu_topic or not is_split:
        topic = bag.choose(
            options.imu_topic,
            found if options.imu_topic else whole or found,
            "an IMU",
            "--imu-topic",
        )
        if kinds[topic] != "imu":
            raise ValueError(
                f"{bag.path}: {topic} has only the {kinds[topic]} of an IMU; "
                "name both halves with --gyro-topic and --accel-topic"
            )
        return topic, topic
    gyro, accel = (
        bag.choose(given, found if given else [t for t in found if kinds[t] == kind], kind, flag)
        for given, kind, flag in (
            (options.gyro_topic, "angular velocity", "--gyro-topic"),
            (options.accel_topic, "acceleration", "--accel-topic"),
        )
    )
    return gyro, accel


def _kind(bag: Bag, topic: str) -> str:
    """A RealSense leaves the other half at zero. A simulated gyro may too, so the name counts."""
    rates, forces = zip(
        *map(imu_vectors, islice(bag.messages(topic), 50)), (None, None), strict=True
    )
    turns, pushes = (any(one and any(one) for one in values) for values in (rates, forces))
    if not pushes and (turns or "gyr" in topic.lower()):
        return "angular velocity"
    if not any(rates) or (not turns and "acc" in topic.lower()):
        return "acceleration"
    return "imu"


def _samples(bag: Bag, gyro: str, accel: str, accel_from_gyro: Pose | None) -> Iterator[ImuSample]:
    merger = ImuMerger()
    adders = {gyro: merger.add_gyro, accel: merger.add_accel if gyro != accel else merger.add}
    for stamp, topic, message in heapq.merge(
        *(_stamped(bag, topic) for topic in adders), key=lambda entry: entry[0]
    ):
        for sampled, rate, force in adders[topic](message, stamp):
            if accel_from_gyro is not None:
                rate = tuple((accel_from_gyro[:3, :3] @ rate).tolist())
            yield sampled, rate, force


def _stamped(bag: Bag, topic: str) -> Iterator[tuple[int, str, Any]]:
    unstamped = lacks_stamps(bag, topic)
    for _, recorded_ns, data in bag.records(topic):
        with suppress(ValueError):  # a damaged sample is a gap
            message = bag.decode(topic, data)
            yield recorded_ns if unstamped else stamp_ns(message.header.stamp), topic, message
