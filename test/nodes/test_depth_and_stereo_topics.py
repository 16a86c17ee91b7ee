"""feature_node, pose_node and odometry_node behind a driver that the test plays."""

import gzip
import struct

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from ros_rig import ERROR, LATCHED, PERIOD_NS, camera_info, header, open_rig
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2

from ars_magsac_ros import Camera
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.messages.depth import compressed_depth_fields
from ars_magsac_ros.messages.images import image_fields
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.nodes.inputs.stream import Stream
from ars_magsac_ros.nodes.runtime.conversion import fill, header_message, landmarks_from_message
from ars_magsac_ros.nodes.startup.plan import plan_nodes


class Driver:
    """Its topics are latched, so that no frame depends on which node is found first."""

    def __init__(self, rig, scale):
        self.rig, self.frames = (
            rig,
            list(open_sequence("demo", start=20, max_frames=10, scale=scale)),
        )
        self.images, self.infos = (
            rig.publisher(Image, "image", LATCHED),
            rig.publisher(CameraInfo, "camera_info", LATCHED),
        )
        self.odom = rig.listen(Odometry, "odom", LATCHED)
        self._scale = scale

    def start(self):
        patient = {"lossless": True, "silence_timeout": 600}
        given = dict.fromkeys(("feature_node", "pose_node"), patient)
        given["odometry_node"] = patient | {"mounting": "0 0 0 0 0 0", "scale_timeout": 60}
        running = {}
        for node in plan_nodes(f"{self._scale}.yaml", given).values():
            remappings = {"__node": node.name, **node.remappings}
            arguments = [word for item in remappings.items() for word in ("-r", ":=".join(item))]
            running[node.name] = self.rig.start(
                node.executable, node.parameters, arguments, node.name
            )
        self.odometry = running["odometry_node"]

    def send(self, index):
        frame = self.frames[index]
        self.infos.publish(camera_info(frame.camera, index))
        self.images.publish(fill(Image(header=header(index)), image_fields(frame.image)))

    def assert_in_metres(self, first, last):
        self.rig.wait(lambda: len(self.odom) == last, f"pose {last}")
        ends = [pose_from_message(self.odom[index - 1])[:3, 3] for index in (first, last)]
        true_ends = [self.frames[index].world_from_camera[:3, 3] for index in (first, last)]
        lengths = [np.linalg.norm(np.subtract(*pair)) for pair in (ends, true_ends)]
        assert lengths[0] == pytest.approx(lengths[1], rel=0.05)


def test_compressed_depth_with_other_stamps_gives_metres_through_faults_and_a_drop_out():
    with open_rig() as rig:
        driver, clouds = Driver(rig, "depth"), rig.listen(PointCloud2, "landmarks")
        depths = rig.publisher(CompressedImage, "depth/compressedDepth", LATCHED)
        driver.start()

        def send(index, depth, frame_id="camera"):
            late = header_message(index * PERIOD_NS + 8_000_000, frame_id)
            driver.send(index)
            depths.publish(fill(CompressedImage(header=late), compressed_depth_fields(depth)))

        for index in range(5):
            send(index, driver.frames[index].depth)
        driver.assert_in_metres(1, 4)
        ids, points = rig.wait(
            lambda: clouds and clouds[-1].width and landmarks_from_message(clouds[-1])
        )
        assert clouds[-1].header.frame_id == "odom" and len(set(ids)) == len(ids) > 100
        assert np.median(points[:, 0]) > 5  # ahead, which is +x

        send(5, driver.frames[5].depth[:, ::2])
        assert driver.odometry.await_report("depth is not used", "size").level == ERROR
        send(6, driver.frames[6].depth, "depth_camera")
        driver.odometry.await_report("in the frame depth_camera")
        driver.odometry.set(scale_timeout=0.1)
        driver.send(7)
        rig.wait(lambda: len(driver.odom) == 7)
        driver.odometry.set(scale_timeout=600)  # no later frame may wait for the depth again
        driver.send(8)
        driver.assert_in_metres(4, 8)
        driver.odometry.await_count("without_depth", 3)


def test_a_zero_baseline_is_named_and_a_mended_one_gives_metres():
    with open_rig() as rig:
        driver = Driver(rig, "stereo")
        images, infos = (
            rig.publisher(Image, "right/image", LATCHED),
            rig.publisher(CameraInfo, "right/camera_info", LATCHED),
        )
        driver.start()

        def send(index, has_baseline):
            frame = driver.frames[index]
            info = camera_info(frame.right_camera, index)
            info.p[3] = has_baseline * info.p[0] * frame.right_from_left[0, 3]
            infos.publish(info)
            images.publish(fill(Image(header=header(index)), image_fields(frame.right_image)))
            driver.send(index)

        for index in range(2):
            send(index, False)
        assert driver.odometry.await_report("stereo is not used", "baseline is zero").level == ERROR
        for index in range(2, 10):
            send(index, True)
        driver.assert_in_metres(6, 9)
        driver.odometry.await_no_report("baseline")


def start_one_node(rig, scale, file, topics=()):
    given = {"lossless": True, "silence_timeout": 600, "scale_timeout": 600, "scale": scale}
    given |= {"mounting": "0 0 0 0 0 0", "camera_file": str(file)}
    return rig.start(
        "visual_odometry_node", given, [word for one in topics for word in ("-r", one)]
    )


def settings_text(camera):
    (fx, _, cx), (_, fy, cy), _ = camera.K.tolist()
    values = {
        "fx": fx,
        "fy": fy,
        "cx": cx,
        "cy": cy,
        "width": camera.width,
        "height": camera.height,
    }
    return "".join(f"Camera.{key}: {value}\n" for key, value in values.items())


def test_another_cameras_zstd_depth_in_the_unit_of_a_settings_file_gives_metres(tmp_path):
    with open_rig() as rig:
        driver, file = Driver(rig, "depth"), tmp_path / "settings.yaml"
        camera = driver.frames[0].camera
        file.write_text(settings_text(camera) + "DepthMapFactor: 500\n")
        depths = rig.publisher(CompressedImage, "sensor/image/zstd")
        infos = rig.publisher(CameraInfo, "sensor/camera_info", LATCHED)
        # Every other pixel, without the upper rows.
        K = (camera.K - [[0, 0, 0], [0, 0, 100], [0, 0, 0]]) * [[0.5], [0.5], [1]]
        infos.publish(camera_info(Camera(K, camera.width // 2, (camera.height - 100) // 2)))
        node = start_one_node(rig, "depth", file, ["depth:=sensor/image/zstd"])
        for index, frame in enumerate(driver.frames):
            units = np.where(frame.depth < 100, 500 * frame.depth, 0)[100::2, ::2].astype("<u2")
            head = struct.pack("<IIBII", *units.shape, 0, units[0].nbytes, 5) + b"16UC1"
            data = head + gzip.compress(units.tobytes(), 1)
            depths.publish(CompressedImage(header=header(index), format="zstd", data=data))
            driver.send(index)
            rig.wait(lambda count=index + 1: len(driver.odom) == count)
        del driver.odom[0]  # this node has a pose for the first frame too
        driver.assert_in_metres(1, 9)
        node.await_no_report("depth is not used")


def test_one_node_splits_a_side_by_side_image_and_names_an_unlikely_baseline(tmp_path):
    with open_rig() as rig:
        driver, file = Driver(rig, "stereo"), tmp_path / "settings.yaml"
        file.write_text(settings_text(driver.frames[0].camera) + "Stereo.b: 5.0\n")  # for 0.5
        node = start_one_node(rig, "stereo", file)
        for index, frame in enumerate(driver.frames[:5]):
            both = np.hstack([frame.image, frame.right_image])
            driver.images.publish(fill(Image(header=header(index)), image_fields(both)))
        rig.wait(lambda: len(driver.odom) == 5)
        node.await_report("a baseline of 5 m is unlikely")
    truth = np.subtract(*(driver.frames[index].world_from_camera[:3, 3] for index in (4, 0)))
    length = np.linalg.norm(pose_from_message(driver.odom[-1])[:3, 3])
    assert length == pytest.approx(10 * np.linalg.norm(truth), rel=0.05)


def test_a_frame_gets_the_nearest_partner_and_waits_only_while_a_nearer_one_may_come():
    stream = Stream(8, slop_ns=PERIOD_NS // 2)
    assert stream.is_behind(0) and stream.nearest(0) is None
    for frame in (1.0, 1.3, 1.6):
        stream.add(Image(header=header(frame)))
    assert stream.nearest(round(1.2 * PERIOD_NS)).header == header(1.3)
    assert stream.nearest(round(2.2 * PERIOD_NS)) is None
    assert not stream.is_behind(round(1.7 * PERIOD_NS)) and stream.is_behind(round(1.8 * PERIOD_NS))
