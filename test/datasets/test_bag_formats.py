"""Bags as other recorders write them, and errors that give the true reason."""

import sqlite3
import struct
from fractions import Fraction
from types import SimpleNamespace as Message

import numpy as np
import pytest
from recordings import (
    CAMERA,
    MOUNTING,
    PERIOD,
    START,
    BagMaker,
    assert_follows,
    body_pose,
    brightness,
    header,
    picture,
    pose_values,
    stamps,
    truth_stamps,
)

from ars_magsac_ros import Camera
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.geometry.poses import make_pose
from ars_magsac_ros.messages import typestore as types
from ars_magsac_ros.messages.images import ImageDecoder


def write_plain_mcap(path, records, encoding, metadata=b""):
    """Without chunks or a summary, which are optional."""

    def sized(content):
        content = content.encode() if isinstance(content, str) else content
        return struct.pack("<I", len(content)) + content

    parts, keys = [(1, sized(encoding) + sized(""))], {}
    for recorded, topic, kind, data in sorted(records, key=lambda one: one[0]):
        if topic not in keys:
            key = keys[topic] = struct.pack("<H", len(keys) + 1)
            parts.append((3, key + sized(kind) + sized(f"{encoding}msg") + sized("")))
            parts.append((4, key + key + sized(topic) + sized(encoding) + sized(metadata)))
        parts.append((5, keys[topic] + struct.pack("<IQQ", 0, recorded, recorded) + data))
    parts += [(15, bytes(4)), (2, bytes(20))]
    body = b"".join(struct.pack("<BQ", kind, len(content)) + content for kind, content in parts)
    path.write_bytes(b"\x89MCAP0\r\n" + body + b"\x89MCAP0\r\n")
    return path


def write_parts(folder, maker, names):
    records = sorted(maker.records, key=lambda one: one[0])
    for name, rows in zip(names, np.array_split(range(len(records)), len(names)), strict=True):
        maker.records = [records[row] for row in rows]
        maker.write(folder, name=name)


def test_the_parts_of_a_split_ros1_bag_are_one_recording(tmp_path):
    maker = BagMaker("ros1").add_camera(9)
    maker.add_odometry("/mocap", truth_stamps(9))
    maker.add_tf("/tf_static", 0, "base_link", "optical", MOUNTING, delay=START)
    write_parts(tmp_path, maker, ["b_9", "b_10", "a_11"])
    sequence = open_sequence(tmp_path)
    assert (sequence.frame_count, brightness(sequence)) == (9, list(range(9)))
    assert all(frame.camera == CAMERA for frame in sequence)
    assert_follows(sequence)
    assert any("one of 2 parts" in note for note in open_sequence(tmp_path / "b_9.bag").notes)


def test_bags_from_different_days_are_not_joined(tmp_path):
    maker = BagMaker("ros1")
    for day in range(2):
        maker.add_image("/image", START + day * 86_400 * 10**9, 0)
    write_parts(tmp_path, maker, ["monday", "tuesday"])
    with pytest.raises(ValueError, match="several recordings.*monday.bag, tuesday.bag"):
        open_sequence(tmp_path)


def test_an_mcap_file_may_hold_ros1_messages_and_the_first_tf(tmp_path):
    maker = BagMaker("ros1").add_camera(3)
    for stamp in truth_stamps(3):
        maker.add_tf("/tf", stamp, "/world", "/optical", body_pose(stamp))
    records = [
        (at, topic, "tf/tfMessage" if kind == types.TF else kind.replace("/msg", ""), data)
        for at, topic, kind, data in maker.records
    ]
    sequence = open_sequence(write_plain_mcap(tmp_path / "made.mcap", records, "ros1"))
    assert [frame.camera for frame in sequence] == [CAMERA] * 3
    assert brightness(sequence) == [0, 1, 2]
    assert_follows(sequence, np.eye(4))


@pytest.mark.parametrize("qos", ["- history: 3\n  depth: 0", "{[", "reliable"])
def test_the_qos_text_does_not_matter(tmp_path, qos):
    maker = BagMaker("sqlite3").add_camera(2)
    path = maker.write(tmp_path)
    database = sqlite3.connect(path / "made.db3", isolation_level=None)
    database.execute("UPDATE topics SET offered_qos_profiles = ?", [qos])
    database.close()
    metadata = path / "metadata.yaml"
    assert "profiles: []" in metadata.read_text()
    metadata.write_text(metadata.read_text().replace("profiles: []", f"profiles: {qos!r}"))
    entry = b"".join(struct.pack("<I", len(x)) + x for x in (b"offered_qos_profiles", qos.encode()))
    mcap = write_plain_mcap(tmp_path / "made.mcap", maker.records, "cdr", entry)
    assert brightness(open_sequence(path)) == brightness(open_sequence(mcap)) == [0, 1]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("compression", ["MESSAGE", "FILE"])
def test_a_compressed_storage_file_opens_without_its_metadata(tmp_path, storage, compression):
    path = BagMaker(storage).add_camera(2).write(tmp_path, compression)
    (path / "metadata.yaml").unlink()
    assert brightness(open_sequence(path)) == brightness(open_sequence(*path.iterdir())) == [0, 1]


@pytest.mark.parametrize(
    "name, content, problem",
    [
        *(
            (name, b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer")
            for name in ("a.bag", "a.mcap", "a.db3", "a.mp4", "a.png")
        ),
        ("a.bag", b"<!DOCTYPE html><title>Sign in</title>", "is not a ROS 1 bag"),
        ("a.bag", b"#ROSBAG V1.2\n" + bytes(100), "version 102 is not supported"),
    ],
)
def test_a_file_that_is_something_else_is_not_called_damaged(tmp_path, name, content, problem):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=problem) as error:
        list(open_sequence(tmp_path if name == "a.png" else tmp_path / name))
    assert "damaged" not in str(error.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("camera", [None, "50 50 32 24"])
def test_an_oversized_image_is_named_before_its_calibration_is_missed(tmp_path, camera):
    maker = BagMaker()
    maker.add_image("/image", START, 0, width=25_000, height=25_000, step=25_000)
    with pytest.raises(ValueError, match="on /image: the image is 25000 x 25000 pixels"):
        open_sequence(maker.write(tmp_path), camera=camera)


def test_a_missing_part_is_named(tmp_path):
    path = BagMaker().add_camera(1).write(tmp_path)
    (path / "made.mcap").unlink()
    with pytest.raises(ValueError, match="lacks made.mcap"):
        open_sequence(path)


@pytest.mark.parametrize("topic", ["/camera/image_rect_color", "/camera/image_undistorted"])
def test_a_rectified_topic_has_the_projection_matrix_and_says_so(tmp_path, topic):
    raw = Camera([[55, 0, 30], [0, 55, 22], [0, 0, 1]], 64, 48, distortion=[-0.2, 0.1, 0, 0, 0])
    projection = np.column_stack([CAMERA.K, np.zeros(3)]).ravel()
    maker = BagMaker()
    maker.add_image(topic, START, 0)
    maker.add_info("/camera/camera_info", START, raw, p=projection)
    (tmp_path / "raw.yaml").write_text(
        f"image_width: 64\nimage_height: 48\ncamera_matrix: {raw.K.tolist()}\n"
        f"distortion_coefficients: {raw.distortion.tolist()}\n"
        f"projection_matrix: {projection.tolist()}\n"
    )
    path = maker.write(tmp_path)
    for sequence in (open_sequence(path), open_sequence(path, camera=tmp_path / "raw.yaml")):
        assert next(iter(sequence)).camera == CAMERA
        assert any("P" in note and "without distortion" in note for note in sequence.notes)
    assert next(iter(open_sequence(path, camera_name="raw"))).camera == raw


def test_a_topic_whose_name_does_not_tell_can_be_declared_rectified(tmp_path):
    raw = Camera(CAMERA.K, 64, 48, distortion=[-0.2, 0.1, 0, 0, 0])
    path = BagMaker().add_camera(1, camera=raw).write(tmp_path)
    assert next(iter(open_sequence(path, camera_name="rectified"))).camera == CAMERA
    with pytest.raises(ValueError, match="--camera-name does not apply"):
        open_sequence(path, camera_name="cam1")


def test_a_camera_info_for_another_size_is_rescaled_on_request(tmp_path):
    large = Camera([[100, 0, 63.5], [0, 100, 47.5], [0, 0, 1]], 128, 96)
    path = BagMaker().add_camera(1, camera=large).write(tmp_path)
    with pytest.raises(ValueError, match="--rescale-calibration"):
        list(open_sequence(path))
    assert next(iter(open_sequence(path, rescale_calibration=True))).camera == CAMERA


def test_a_bag_of_the_realsense_sdk_gives_its_calibration_depth_and_stereo_pair(tmp_path):
    maker, sensor = BagMaker("ros1"), "/device_0/sensor_0"
    depth = {"encoding": "mono16", "step": 128, "data": np.full(64 * 48, 5000, "<u2").view("u1")}
    for stream, x in {"Depth_0": 0, "Infrared_1": 0, "Infrared_2": -0.05, "Color_0": 0.015}.items():
        extra = depth if stream == "Depth_0" else {"encoding": "8UC1"}
        maker.add_image(f"{sensor}/{stream}/image/data", START, 3, frame_id="", **extra)
        maker.records[-1] = (*maker.records[-1][:3], maker.records[-1][3] + bytes(4))  # depth_units
        lens = {"distortion_model": "Brown Conrady", "p": np.zeros(12), "r": np.zeros(9)}
        maker.add_info(f"{sensor}/{stream}/info/camera_info", 1, CAMERA, frame_id="", **lens)
        position, rotation = pose_values(make_pose(np.eye(3), [x, 0, 0])).values()
        pose = {"translation": position, "rotation": rotation}
        maker.add(f"{sensor}/{stream}/tf/0", "geometry_msgs/msg/Transform", 1, **pose)
    maker.add(f"{sensor}/option/Depth_Units/value", "std_msgs/msg/Float32", 1, data=1e-4)
    path = maker.write(tmp_path)
    (frame,) = open_sequence(path, scale="stereo")
    assert frame.camera == frame.right_camera == CAMERA and frame.right_from_left[0, 3] == -0.05
    (frame,) = open_sequence(path, scale="depth", topic=f"{sensor}/Infrared_1/image/data")
    assert (frame.depth == 0.5).all()
    colour = open_sequence(path, scale="depth", topic=f"{sensor}/Color_0/image/data")
    assert_seen_from_the_left(next(iter(colour)).depth)


def assert_seen_from_the_left(depth):
    """A wall at 0.5 m, from 15 mm to the left of the depth's camera, which misses its edge."""
    assert not depth[:, 0].any()
    np.testing.assert_allclose(depth[3:-3, 4:], 0.5, rtol=1e-5)


def test_a_db3_of_the_realsense_sdk_has_its_calibration_and_depth_unit_as_text(tmp_path):
    maker, sensor, text = BagMaker("sqlite3"), "/device_0/sensor_0", "std_msgs/msg/String"
    depth = {"encoding": "mono16", "step": 128, "data": np.full(64 * 48, 2500, "<u2").view("u1")}
    lens = "width=64;height=48;fx=50;ppx=31.5;fy=50;ppy=23.5;model=Brown Conrady;coeffs=0,0,0,0,0"
    for stream, x, extra in (("Depth", 0, depth), ("Color", 0.015, {})):
        maker.add_image(f"{sensor}/{stream}_0/image/data", START, 3, frame_id=stream, **extra)
        maker.add(f"{sensor}/{stream}_0/camera_info", text, 1, data=lens)
        pose = f"rotation=1,0,0,0,1,0,0,0,1;translation={x},0,0"
        maker.add(f"{sensor}/{stream}_0/tf/ref_0", text, 1, data=pose)
    maker.add(f"{sensor}/option/Depth_Units/value", text, 1, data="0.000200")
    (frame,) = open_sequence(maker.write(tmp_path), scale="depth")
    assert frame.camera == CAMERA
    assert_seen_from_the_left(frame.depth)


def video_packets(count, codec="libx264", b_frames=0):
    """Each packet's frame number and bytes, with a key frame at every fourth."""
    av = pytest.importorskip("av")
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt = 64, 48, "yuv420p"
    encoder.time_base = Fraction(1, 10)
    settings = f"keyint=4:min-keyint=4:scenecut=0:bframes={b_frames}:b-adapt=0:qp=10:open-gop=0"
    encoder.options = {f"{codec[3:]}-params": settings}
    packets = []
    for index in range(count):
        frame = av.VideoFrame.from_ndarray(np.dstack([picture(index)] * 3), format="rgb24")
        frame.pts = index
        packets += encoder.encode(frame)
    return [(one.pts, np.frombuffer(bytes(one), "u1")) for one in packets + encoder.encode(None)]


@pytest.mark.parametrize(
    "kind, name, codec, b_frames",
    [
        (types.COMPRESSED_IMAGE, "h264", "libx264", 0),
        (types.COMPRESSED_VIDEO, "h264", "libx264", 2),
        (types.COMPRESSED_VIDEO, "h265", "libx265", 0),
        (types.FFMPEG_PACKET, "libx264", "libx264", 0),
        (types.FFMPEG_PACKET, "hevc;yuv420p;bgr8;mono8", "libx265", 0),
    ],
)
def test_video_starts_at_its_first_key_frame(tmp_path, caplog, kind, name, codec, b_frames):
    maker = BagMaker()
    for order, (index, data) in enumerate(video_packets(12, codec, b_frames)[2:]):
        stamp, delay = START + index * PERIOD, (order - index) * PERIOD
        values = {"format": name, "data": data, "timestamp": header(stamp, "")["stamp"]}
        maker.add("/camera/video", kind, stamp, delay=delay, encoding=name, **values)
    maker.add_info("/camera/camera_info", START, CAMERA)
    path = maker.write(tmp_path)
    frames = list(open_sequence(path))
    assert [frame.stamp_ns for frame in frames] == stamps(12)[4:]
    assert brightness(frames) == list(range(4, 12)) and frames[0].camera == CAMERA
    assert "2 of 10 video packets" in caplog.text
    assert brightness(open_sequence(path, start=1, step=3)) == [5, 8, 11]


@pytest.mark.parametrize(
    "codec, b_frames, lost, kept",
    [
        ("libx264", 0, 1, [0, *range(4, 12)]),
        ("libx264", 0, 4, [0, 1, 2, 3, 8, 9, 10, 11]),  # a key frame
        ("libx264", 0, 7, [*range(7), *range(8, 12)]),  # on which no other depends
        ("libx264", 2, 7, [*range(5), *range(8, 12)]),
        ("libx265", 0, 5, [*range(5), *range(8, 12)]),
    ],
)
def test_video_rests_from_a_lost_packet_to_the_next_key_frame(
    tmp_path, codec, b_frames, lost, kept
):
    maker = BagMaker()
    for order, (index, data) in enumerate(video_packets(12, codec, b_frames)):
        if index != lost:
            stamp, delay = START + index * PERIOD, (order - index) * PERIOD
            maker.add("/video", types.COMPRESSED_IMAGE, stamp, delay=delay, format=codec, data=data)
    assert brightness(open_sequence(maker.write(tmp_path))) == kept


def test_live_video_gives_each_image_with_its_own_message():
    decoder = ImageDecoder()
    late, *messages = (Message(format="h264", data=data) for _, data in video_packets(8)[3:])
    with pytest.raises(ValueError, match="until its next key frame"):
        decoder.decode(late)
    assert [round(decoder.decode(one).mean() / 10) for one in messages] == [4, 5, 6, 7]
