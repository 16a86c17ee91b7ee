import itertools
import struct
import subprocess
import sys
from array import array
from pathlib import Path

import cv2
import numpy as np
import pytest
from ros_rig import TIMEOUT, camera_info, frame_of, header, open_rig
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

import ars_magsac_ros as ars
from ars_magsac_ros import msg
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features.drawing import INLIER_COLOUR
from ars_magsac_ros.geometry.epipolar import pose_error_deg, translation_error_deg
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.messages.features import features_from_message, matches_from_message
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.metrics.diagnosis import has_fixed_pattern

ORB = {"detector": "orb", "max_wait": 60}


@pytest.fixture
def rig():
    with open_rig() as rig:
        yield rig


@pytest.fixture(scope="module")
def frames():
    return list(open_sequence("demo", start=20, max_frames=10))


def image_message(pixels, frame, encoding="mono8", padding=0):
    rows = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), [(0, 0), (0, padding)])
    height, width = pixels.shape[:2]
    fields = {"height": height, "width": width, "encoding": encoding, "step": rows.shape[1]}
    return Image(header=header(frame), data=rows.tobytes(), **fields)


def compressed_message(pixels, frame, kind="png"):
    data = cv2.imencode(f".{kind}", pixels)[1].tobytes()
    return CompressedImage(header=header(frame), format=kind, data=data)


def error_deg(message, first, second):
    pose = ars.estimate_relative_pose(matches_from_message(message), first.camera)
    truth = invert(second.world_from_camera) @ first.world_from_camera
    return pose_error_deg(pose.R, pose.t, truth[:3, :3], truth[:3, 3])


def pairs(heard):
    return [(frame_of(one.reference_header), frame_of(one.header)) for one in heard]


def test_every_encoding_and_every_bad_image_leaves_the_node_running_and_right(rig, frames):
    raw, packed = rig.publisher(Image, "image"), rig.publisher(CompressedImage, "image/compressed")
    heard = rig.listen(msg.Matches, "matches")
    node = rig.start("feature_node", ORB)
    grey = [frame.image for frame in frames]
    raw.publish(image_message(grey[0], 0))
    for index, (publisher, message) in enumerate(
        [
            (raw, image_message(grey[1], 1, padding=13)),
            (raw, image_message(grey[2].astype(np.uint16) * 257, 2, "mono16", padding=2)),
            (raw, image_message(grey[3], 3, "bayer_rggb8")),
            (raw, image_message(np.dstack([grey[4]] * 3), 4, "rgb8", padding=1)),
            (packed, compressed_message(grey[5], 5, "jpeg")),
            (packed, compressed_message(grey[6], 6)),
        ]
    ):
        answer = rig.ask(publisher, message, heard)
        assert error_deg(answer, frames[index], frames[index + 1]) < 2, index
        assert (answer.width2, answer.height2) == (frames[0].camera.width, frames[0].camera.height)

    truncated = image_message(grey[7], 6.1)
    truncated.data = truncated.data[:1000]
    for message in (truncated, Image(header=header(6.2)), image_message(grey[7], 6.3, "sonar")):
        raw.publish(message)
    packed.publish(CompressedImage(header=header(6.4), format="jpeg", data=b"not a picture"))
    node.await_count("malformed", 4)
    huge = compressed_message(grey[7], 6.45)  # only its header says so: decoding would fail
    huge.data[16:24] = array("B", struct.pack(">II", 25_000, 25_000))
    packed.publish(huge)
    node.await_report("25000 x 25000")

    assert len(rig.ask(raw, image_message(0 * grey[0], 6.5), heard).points1) == 0
    node.await_report("no features")
    answer = rig.ask(raw, image_message(grey[7], 7), heard)
    assert pairs([answer]) == [(6, 7)] and error_deg(answer, *frames[6:8]) < 2
    node.await_no_report("no features")


def test_h264_on_the_image_topic_itself_is_decoded_through_skipped_frames(rig, frames):
    av = pytest.importorskip("av")
    encoder = av.CodecContext.create("libx264", "w")
    encoder.height, encoder.width = frames[0].image.shape
    encoder.pix_fmt, encoder.options = "yuv420p", {"tune": "zerolatency", "preset": "ultrafast"}
    packets = []
    for index, frame in enumerate(frames[:6]):
        picture = av.VideoFrame.from_ndarray(frame.image, "gray")
        picture.pts, (packet,) = index, encoder.encode(picture)
        packets.append(CompressedImage(header=header(index), format="h264", data=bytes(packet)))
    video, heard = rig.publisher(CompressedImage, "image"), rig.listen(msg.Matches, "matches")
    node = rig.start("feature_node", {"max_wait": 0, "input": "raw"})
    video.publish(packets[0])
    node.await_count("received", 1)
    with node.paused(with_dds=True):
        for packet in packets[1:5]:
            video.publish(packet)
    rig.wait(lambda: heard and heard[-1].header == header(4))
    answer = rig.ask(video, packets[5], heard)
    assert pairs([answer]) == [(4, 5)] and error_deg(answer, *frames[4:6]) < 2
    rig.wait(lambda: node.count("received") + node.count("dropped") == 6)
    assert node.count("dropped") > 0 == node.count("malformed")


def test_a_late_frame_is_only_dropped_but_a_clock_that_jumps_back_resets(rig, frames):
    images, heard = rig.publisher(Image, "image"), rig.listen(msg.Matches, "matches")
    node = rig.start("feature_node", ORB)
    for index, stamp in enumerate([100, 101, 50, 102, 102, 103, 0, 1, 2]):
        images.publish(image_message(frames[index].image, stamp))
    rig.wait(lambda: len(heard) == 5)
    assert pairs(heard) == [(100, 101), (101, 102), (102, 103), (0, 1), (1, 2)]
    node.await_count("clock_jumps", 1)
    assert node.count("late") == 2


def test_a_driver_with_raw_and_compressed_images_is_heard_once_under_one_remapping(rig, frames):
    raw = rig.publisher(Image, "left/image_raw")
    packed = rig.publisher(CompressedImage, "left/image_raw/compressed")
    heard = rig.listen(msg.Matches, "matches")
    remapping = ["-r", "image:=left/image_raw"]
    node = rig.start("feature_node", ORB | {"silence_timeout": 600}, remapping)
    rig.connect(packed)
    for index in range(3):
        packed.publish(compressed_message(frames[index].image, index))
        raw.publish(image_message(frames[index].image, index))
    node.await_count("received", 3)
    rig.wait(lambda: not packed.get_subscription_count(), "the driver to be spared compressing")
    assert pairs(heard) == [(0, 1), (1, 2)] and node.count("late") == 0
    node.set(silence_timeout=0.2)
    rig.connect(packed)
    assert pairs([rig.ask(packed, compressed_message(frames[3].image, 3), heard)]) == [(2, 3)]


def test_a_mask_keeps_features_out_and_their_number_can_be_tuned(rig, frames, tmp_path):
    mask = np.full_like(frames[0].image, 255)
    mask[200:] = 0
    cv2.imwrite(str(tmp_path / "bonnet.png"), mask)
    images, heard = rig.publisher(Image, "image"), rig.listen(msg.Features, "features")
    node = rig.start("feature_node", {"mask": str(tmp_path / "bonnet.png")})
    features = features_from_message(rig.ask(images, image_message(frames[0].image, 0), heard))
    assert len(features) > 100 and features.points[:, 1].max() < 200
    assert features.descriptors.shape[1] == 128
    node.set(max_features=50)
    assert len(rig.ask(images, image_message(frames[1].image, 1), heard).points) == 2 * 50


def test_a_projectors_dots_are_named_although_they_alone_match(rig, frames):
    dots = np.float32(np.random.default_rng(0).random(frames[0].image.shape) < 0.006)
    dots = np.uint8(np.minimum(1300 * cv2.GaussianBlur(dots, (0, 0), 1.3), 255))
    images, heard = rig.publisher(Image, "image"), rig.listen(msg.Matches, "matches")
    node = rig.start("feature_node", {"max_wait": 60, "max_features": 500})
    for index, frame in enumerate(frames[:7]):
        bare = cv2.GaussianBlur(frame.image, (0, 0), 12) // 2
        images.publish(image_message(cv2.add(bare, dots), index))
    node.await_report("likely cause", "projector")
    assert not has_fixed_pattern(matches_from_message(rig.wait(lambda: heard)[0]))


def test_two_nodes_with_default_inputs_give_one_pose_a_pair_and_a_picture(rig, frames):
    images, infos = rig.publisher(Image, "image"), rig.publisher(CameraInfo, "camera_info")
    poses, pictures = (
        rig.listen(msg.RelativePose, "relative_pose"),
        rig.listen(Image, "inlier_image"),
    )
    rig.start("pose_node", {"max_wait": 60, "silence_timeout": 600})
    rig.start("feature_node", ORB)
    rig.await_link("matches", "pose_node")
    infos.publish(camera_info(frames[0].camera))
    images.publish(image_message(frames[0].image, 0))
    for index in range(1, 5):
        rig.ask(images, image_message(frames[index].image, index), poses)
    picture = rig.wait(lambda: [one for one in pictures if one.header == header(4)])[0]
    assert pairs(poses) == [(0, 1), (1, 2), (2, 3), (3, 4)]
    pixels = np.reshape(picture.data, (picture.height, picture.width, 3))
    assert picture.encoding == "bgr8" and (pixels == INLIER_COLOUR).all(axis=2).sum() > 1000
    rig.wait(lambda: not rig.node.count_subscribers(rig.topic("features")))


def test_the_example_front_end_gets_the_right_pose(rig, frames):
    images, infos = rig.publisher(Image, "image"), rig.publisher(CameraInfo, "camera_info")
    poses = rig.listen(msg.RelativePose, "relative_pose")
    rig.start("pose_node")
    infos.publish(camera_info(frames[0].camera))
    script = Path(__file__).parents[2] / "examples" / "ros_front_end.py"
    command = [sys.executable, script, "--ros-args", "-r", f"__ns:={rig.namespace}"]

    stamps = itertools.count()

    def is_answered():  # it subscribes best effort, so a frame may be lost
        for index in (0, 1):
            images.publish(image_message(frames[index].image, next(stamps)))
            rig.pause(0.2)
        found = zip(poses, pairs(poses), strict=True)
        return [pose for pose, (first, second) in found if (first % 2, second % 2) == (0, 1)]

    with subprocess.Popen(command) as tracker:
        try:
            pose = pose_from_message(rig.wait(is_answered)[0])
            tracker.terminate()
            assert tracker.wait(TIMEOUT) == 0
        finally:
            tracker.kill()
    truth = invert(frames[0].world_from_camera) @ frames[1].world_from_camera
    assert translation_error_deg(pose[:3, 3], truth[:3, 3]) < 3
