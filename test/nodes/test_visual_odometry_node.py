"""One node from images to `odom`, and changes of the camera under the three."""

import cv2
import numpy as np
import pytest
from nav_msgs.msg import Odometry
from ros_rig import ERROR, LATCHED, camera_info, header, open_rig
from sensor_msgs.msg import CameraInfo, Image

import ars_magsac_ros as ars
from ars_magsac_ros import msg, odometry
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features import create_detector
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.messages.images import image_fields
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.nodes.runtime.conversion import fill

MOUNTING = "0.2 0 1.65 0 0 0"
PATIENT = {"lossless": True, "silence_timeout": 600}
MOUNTED = PATIENT | {"mounting": MOUNTING, "scale_timeout": 60}


@pytest.mark.parametrize(
    ("scale", "threads"), [("depth", 2), pytest.param("stereo", 1, marks=pytest.mark.slow)]
)
def test_its_poses_are_those_of_the_library_bit_for_bit(scale, threads):
    cut = {"start": 20, "max_frames": 6, "scale": scale}
    with open_rig() as rig:
        odom = rig.listen(Odometry, "odom", LATCHED)
        rig.start("visual_odometry_node", MOUNTED | {"scale": scale, "threads": threads})
        rig.start("player_node", cut | {"rate": 0.25})
        rig.wait(lambda: len(odom) == 6)
    library = odometry.Odometry(scale, base_from_camera=parse_mounting(MOUNTING))
    detect = create_detector(max_features=None).detect
    for frame, message in zip(open_sequence("demo", **cut), odom, strict=True):
        state = library.track(
            frame.stamp_ns,
            detect(frame.image),
            frame.camera,
            depth=frame.depth,
            right_features=None if frame.right_image is None else detect(frame.right_image),
            right_camera=frame.right_camera,
            right_from_left=frame.right_from_left,
        )
        np.testing.assert_array_equal(pose_from_message(message)[:3, 3], state.pose[:3, 3])
    assert state.tracking is odometry.Tracking.OK and state.pose[0, 3] > 1


def test_a_missing_calibration_is_named():
    with open_rig() as rig:
        images = rig.publisher(Image, "image")
        node = rig.start("visual_odometry_node", MOUNTED | {"scale_timeout": 0.1})
        images.publish(fill(Image(header=header(0)), image_fields(np.zeros((40, 60), np.uint8))))
        assert node.await_report("no calibration", "camera_info").level == ERROR


def halved(frame):
    K = frame.camera.K * [[0.5], [0.5], [1]] - [[0, 0, 0.25], [0, 0, 0.25], [0, 0, 0]]
    image = cv2.resize(frame.image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return image, ars.Camera(K, *image.shape[::-1])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["resolution", "late_info", "future"])
def test_odom_goes_on_through_a_fault_while_odometry_node_is_frames_behind(fault):
    frames = list(open_sequence("demo", start=20, max_frames=14))
    with open_rig() as rig:
        # Latched, as a player's topics are, so that no frame depends on who is found first.
        images = rig.publisher(Image, "image", LATCHED)
        infos = rig.publisher(CameraInfo, "camera_info", LATCHED)
        odom = rig.listen(Odometry, "odom", LATCHED)
        poses = rig.listen(msg.RelativePose, "relative_pose", LATCHED)
        node = rig.start(
            "odometry_node", MOUNTED | {"scale": "camera_height", "camera_height": 1.65}
        )
        rig.start("pose_node", PATIENT | {"input": "matches"})
        rig.start("feature_node", PATIENT)

        def play(first, end, heard):
            late = []
            for index in range(first, end):
                image, camera = frames[index].image, frames[index].camera
                if fault != "future" and index >= 8:
                    image, camera = halved(frames[index])
                time = 10**6 if fault == "future" and index == 8 else index
                if fault == "late_info" and index >= 7:
                    late.append(camera_info(camera, time))
                else:
                    infos.publish(camera_info(camera, time))
                images.publish(fill(Image(header=header(time)), image_fields(image)))
            rig.pause(1 if late else 0)
            for info in late:
                infos.publish(info)
            rig.wait(lambda: heard and heard[-1].header.stamp == header(end - 1).stamp)

        play(0, 5, odom)
        with node.paused():
            play(5, 12, poses)
        play(12, 14, odom)
    truth = np.linalg.norm(frames[-1].world_from_camera[:3, 3] - frames[0].world_from_camera[:3, 3])
    places = np.array([pose_from_message(one)[:3, 3] for one in odom])
    assert np.linalg.norm(places[-1]) == pytest.approx(truth, rel=0.05)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    assert steps.max() < (2.3 if fault == "future" else 1.3) * np.median(steps)  # one has no pair
    assert max(one.pose.covariance[0] for one in odom) < 1e6
