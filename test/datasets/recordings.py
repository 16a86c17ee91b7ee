"""Small folders and bags with a known motion, for the tests of the readers."""

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from scipy.spatial.transform import Rotation

from ars_magsac_ros import Camera
from ars_magsac_ros.geometry.poses import make_pose, quaternion
from ars_magsac_ros.messages import typestore as message_types
from ars_magsac_ros.messages.cameras import camera_info_fields
from ars_magsac_ros.messages.images import image_fields

START = 1_700_000_000_000_000_000
PERIOD = 100_000_000
CAMERA = Camera([[50, 0, 31.5], [0, 50, 23.5], [0, 0, 1]], 64, 48)
MOUNTING = make_pose(Rotation.from_quat([-0.5, 0.5, -0.5, 0.5]).as_matrix(), [0.5, 0.1, 1.0])
MOUNTING_TEXT = "0.5 0.1 1 -0.5 0.5 -0.5 0.5"
SENSOR_YAML = f"""\
T_BS: {{data: {MOUNTING.ravel().tolist()}}}
resolution: [64, 48]
intrinsics: [50, 50, 31.5, 23.5]
distortion_model: radial-tangential
distortion_coefficients: [0, 0, 0, 0]
"""
_NUMBERS = {"float64": "f8", "float32": "f4", "uint8": "u1"}


def body_pose(stamp):
    """A constant velocity and rate of turn, which interpolation must reproduce exactly."""
    seconds = (stamp - START) * 1e-9
    turn = Rotation.from_rotvec(np.array([0.1, 0.2, 0.9]) * (0.3 + seconds)).as_matrix()
    return make_pose(turn, np.array([2.0, -1.0, 0.3]) * seconds)


def stamps(count):
    return [START + index * PERIOD for index in range(count)]


def truth_stamps(count):
    """They surround `count` frames, and coincide with none."""
    return range(START - 13_000_000, START + count * PERIOD, 35_000_000)


def picture(index):
    return np.full((48, 64), 10 * index % 256, np.uint8)


def brightness(sequence):
    """The numbers of the pictures."""
    return [round(frame.image.mean() / 10) for frame in sequence]


def write_pictures(folder, names):
    folder.mkdir(parents=True, exist_ok=True)
    for index, name in enumerate(names):
        cv2.imwrite(str(folder / name), picture(index))


def seconds_text(stamp):
    return f"{stamp // 10**9}.{stamp % 10**9:09d}"


def tum_rows(times):
    values = ([*body_pose(stamp)[:3, 3], *quaternion(body_pose(stamp))] for stamp in times)
    return "".join(
        f"{seconds_text(stamp)} {' '.join(map(str, row))}\n"
        for stamp, row in zip(times, values, strict=True)
    )


def assert_follows(frames, mounting=MOUNTING):
    frames = list(frames)
    assert frames
    for frame in frames:
        expected = body_pose(frame.stamp_ns) @ mounting
        np.testing.assert_allclose(frame.world_from_camera, expected, atol=1e-9)


class BagMaker:
    """Collects messages, given as nested dicts of the fields that are not zero, and writes them."""

    def __init__(self, storage="mcap"):
        self.storage = storage
        self.store = message_types.make_typestore(ros1=storage == "ros1")
        self.records = []

    def add(self, topic, kind, stamp, frame_id="optical", delay=0, **values):
        message = self._message(kind, {"header": header(stamp, frame_id), **values})
        serialize = (
            self.store.serialize_ros1 if self.storage == "ros1" else self.store.serialize_cdr
        )
        self.records.append((stamp + delay, topic, kind, bytes(serialize(message, kind))))

    def add_camera(self, count, namespace="/camera", camera=CAMERA, frame_id="optical"):
        for index, stamp in enumerate(stamps(count)):
            self.add_image(f"{namespace}/image_raw", stamp, index, frame_id=frame_id)
        self.add_info(f"{namespace}/camera_info", START, camera, frame_id=frame_id)
        return self

    def add_image(self, topic, stamp, index, **extra):
        values = image_fields(picture(index))
        self.add(topic, message_types.IMAGE, stamp, **values | extra)

    def add_info(self, topic, stamp, camera, **extra):
        values = camera_info_fields(camera)
        self.add(topic, message_types.CAMERA_INFO, stamp, **values | extra)

    def add_odometry(self, topic, times, speed=0.0, delay=0):
        for stamp in times:
            values = {
                "child_frame_id": "base_link",
                "pose": {"pose": pose_values(body_pose(stamp))},
                "twist": {"twist": {"linear": {"x": speed}}},
            }
            self.add(topic, message_types.ODOMETRY, stamp, "odom", delay, **values)

    def add_tf(self, topic, stamp, parent, child, pose, delay=0):
        position, orientation = pose_values(pose).values()
        transform = {
            "header": header(stamp, parent),
            "child_frame_id": child,
            "transform": {"translation": position, "rotation": orientation},
        }
        self.add(topic, message_types.TF, stamp, delay=delay, transforms=[transform])

    def write(self, folder, compression=None, name="made"):
        path = folder / (f"{name}.bag" if self.storage == "ros1" else name)
        if self.storage == "ros1":
            writer = rosbag1.Writer(path)
            if compression:
                writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
        else:
            plugin = rosbag2.StoragePlugin[self.storage.upper()]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            if compression:
                mode = rosbag2.CompressionMode[compression]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            connections = {}
            for recorded, topic, kind, data in sorted(self.records, key=lambda one: one[0]):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], recorded, data)
        return path

    def _message(self, kind, values):
        return self.store.types[kind](
            **{
                name: self._value(layout, values.get(name.lower()))
                for name, layout in self.store.fielddefs[kind][1]
            }
        )

    def _value(self, layout, value):
        node, detail = layout
        if node.name == "BASE":
            return ("" if detail[0] == "string" else 0) if value is None else value
        if node.name == "NAME":
            return self._message(detail, value or {})
        element, length = detail
        if element[0].name == "NAME":
            return [self._value(element, one) for one in value or []]
        return np.asarray([0] * length if value is None else value, _NUMBERS[element[1][0]])


def header(stamp, frame_id):
    return {"stamp": {"sec": stamp // 10**9, "nanosec": stamp % 10**9}, "frame_id": frame_id}


def pose_values(pose):
    return {
        "position": dict(zip("xyz", pose[:3, 3], strict=True)),
        "orientation": dict(zip("xyzw", quaternion(pose), strict=True)),
    }
