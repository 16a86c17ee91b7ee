"""The IMU in the nodes that publish `odom`."""

import json

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from pose_messages import image_message, imu_message, pose_messages
from ros_rig import ERROR, LATCHED, PERIOD_NS, camera_info, frame_of, open_rig
from sensor_msgs.msg import CameraInfo, Image, Imu
from simulated_street import FORWARD, HEIGHT, drive

from ars_magsac_ros import msg, odometry
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features import create_detector
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.messages.poses import pose_from_message

MOUNTED = {"mounting": f"0 0 {HEIGHT} 0 0 0", "imu": True}
STEPS = pose_messages(drive([10.0] * 12) @ FORWARD)


@pytest.mark.slow
def test_gyro_and_accelerometer_apart_and_kalibrs_files_give_the_librarys_poses(tmp_path):
    sequence = open_sequence("demo", start=20, max_frames=36, imu=True)
    frames, turn = list(sequence), sequence.imu.camera_from_imu
    chain, noise = tmp_path / "chain.yaml", tmp_path / "imu.yaml"
    chain.write_text(json.dumps({"cam0": {"T_cam_imu": turn.tolist(), "timeshift_cam_imu": 2.0}}))
    noise.write_text("gyroscope_noise_density: 0.0003\naccelerometer_noise_density: 0.003\n")
    pitched = "0.2 0 1.65 0 0.3 0"  # so the base's x points upwards, as the camera is level
    given = {"imu": True, "imu_calibration": f"{chain}, {noise}", "mounting": pitched}
    given |= {"detector": "orb", "lossless": True, "scale_timeout": 60}
    samples = [(stamp + 2 * 10**9, *rest) for one in frames for stamp, *rest in one.imu_samples]
    with open_rig() as rig:
        images, gyro, accel = (
            rig.publisher(*one, LATCHED) for one in ((Image, "image"), (Imu, "g"), (Imu, "a"))
        )
        rig.publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info(frames[0].camera, -1))
        odom, fast = (rig.listen(Odometry, name, LATCHED) for name in ("odom", "odom/imu_rate"))
        node = rig.start("visual_odometry_node", given, ["-r", "gyro:=g", "-r", "accel:=a"])
        for frame in frames:
            for stamp, rate, force in frame.imu_samples:
                gyro.publish(imu_message(stamp + 2 * 10**9, rate, (0, 0, 0)))  # as a RealSense
                accel.publish(imu_message(stamp + 2 * 10**9, (0, 0, 0), force))
            rig.ask(images, image_message(frame.stamp_ns / PERIOD_NS, frame.image), odom)
        node.await_count("published", len(frames))
        assert float(node.value("time_shift_ms")) == pytest.approx(2000, abs=20)
        assert node.count("without_imu") == 0 and len(node.value("gyroscope_bias").split()) == 3
    noises = {"gyroscope_noise_density": 3e-4, "accelerometer_noise_density": 3e-3}
    imu = odometry.Imu(camera_from_imu=turn, time_shift=2.0, **noises)
    library = odometry.Odometry(base_from_camera=parse_mounting(pitched), imu=imu)
    detect = create_detector("orb", None).detect
    for sample in samples:
        library.add_imu(*sample)
    states = [library.track(one.stamp_ns, detect(one.image), one.camera) for one in frames]
    poses = np.array([pose_from_message(one) for one in odom])
    np.testing.assert_allclose(poses, [state.pose for state in states], atol=1e-6)
    assert poses[-1, 2, 0] == pytest.approx(np.sin(0.3), abs=0.03)

    times = np.array([frame_of(one.header) for one in fast])
    assert np.all(np.diff(times) > 0) and np.median(np.diff(times)) == pytest.approx(0.05, rel=0.1)
    nearest = fast[np.abs(times - frame_of(odom[-1].header)).argmin()]
    np.testing.assert_allclose(pose_from_message(nearest), poses[-1], atol=0.2)  # a step is 0.7 m
    assert (nearest.header.frame_id, nearest.child_frame_id) == ("odom", "base_link")


def level_samples(first, last):
    """Of a constant velocity, from one frame to another."""
    stamps = range(first * PERIOD_NS, last * PERIOD_NS + 1, PERIOD_NS // 10)
    return [imu_message(stamp, (0, 0, 0), (0, 0, 9.81)) for stamp in stamps]


def test_frames_wait_for_samples_and_go_on_while_the_imu_is_silent_or_on_another_clock():
    given = MOUNTED | {"imu_mounting": "0 0 0 0 0 0", "lossless": True, "scale_timeout": 60}
    with open_rig() as rig:
        poses = rig.publisher(msg.RelativePose, "relative_pose", LATCHED)
        imu, odom = rig.publisher(Imu, "imu", LATCHED), rig.listen(Odometry, "odom", LATCHED)
        node = rig.start("odometry_node", given)

        def answered_only_after(samples, step):
            before = len(odom)
            poses.publish(step)
            node.await_count("received", before + 1)
            assert len(odom) == before
            for sample in samples:
                imu.publish(sample)
            rig.wait(lambda: len(odom) > before)

        answered_only_after(level_samples(0, 3), STEPS[0])
        node.set(scale_timeout=0.1)
        for step in STEPS[1:4]:
            rig.ask(poses, step, odom)
        node.set(scale_timeout=600)  # longer than the test may wait
        node.await_report("going on without", rig.topic("imu"))
        rig.ask(poses, STEPS[4], odom)
        for sample in level_samples(-100, -90):
            imu.publish(sample)
        rig.ask(poses, STEPS[5], odom)
        for sample in level_samples(5, 9):
            imu.publish(sample)
        rig.pause(0.5)
        for step in STEPS[6:8]:
            rig.ask(poses, step, odom)
        node.await_no_report("going on without")
        poses.publish(STEPS[11])
        node.await_count("received", 9)
        assert len(odom) == 8  # it waits again


def test_an_imu_whose_mounting_is_unknown_is_named_and_the_camera_goes_on_alone():
    with open_rig() as rig:
        poses, imu = rig.publisher(msg.RelativePose, "relative_pose"), rig.publisher(Imu, "imu")
        tracking = rig.listen(msg.Tracking, "tracking")
        node = rig.start("odometry_node", MOUNTED | {"scale": "imu", "scale_timeout": 3.5})
        for sample in level_samples(0, 3):
            imu.publish(sample)
        assert rig.ask(poses, STEPS[0], tracking).scale_source == "none"
        report = node.await_report("is not used", "no link from 'imu' to 'camera'", "imu_mounting")
        assert report.level == ERROR
