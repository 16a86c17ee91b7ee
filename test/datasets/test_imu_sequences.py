"""A recording's IMU: its samples reach the frames whole, and its mounting fits the images."""

import logging
import shutil

import numpy as np
import pytest
from recordings import (
    CAMERA,
    MOUNTING,
    PERIOD,
    SENSOR_YAML,
    START,
    BagMaker,
    pose_values,
    stamps,
    write_pictures,
)
from scipy.spatial.transform import Rotation

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.geometry.poses import BODY_FROM_OPTICAL, invert, make_pose
from ars_magsac_ros.messages import typestore as types

TIMES = range(START - 20_000_000, START + 15 * PERIOD, 10_000_000)
TURNED = make_pose(Rotation.from_rotvec([0.02, -0.05, 0.01]).as_matrix(), np.zeros(3))
LEVEL = "0 0 0 0 0 0"


def sample(stamp):
    """Linear in time, which interpolation must reproduce."""
    seconds = (stamp - START) / 1e9
    return stamp, (0.1 + seconds, 0.2, 0.3), (1.0, 2.0 - seconds, 9.5)


def rows(form="{t},{w},{a}", times=TIMES):
    texts = ((t, *(",".join(map(str, one)) for one in rest)) for t, *rest in map(sample, times))
    return "".join(form.format(t=t, us=t // 1000, w=w, a=a) + "\n" for t, w, a in texts)


def samples_of(sequence):
    return [one for frame in sequence for one in frame.imu_samples]


def kalibr(path, camera_from_imu, extra=""):
    path.write_text(f"cam0:\n  T_cam_imu: {camera_from_imu.tolist()}\n  {extra}\n")
    return path


@pytest.fixture
def euroc(tmp_path):
    write_pictures(tmp_path / "cam0/data", [f"{stamp}.png" for stamp in stamps(10)])
    (tmp_path / "cam0/data.csv").write_text("".join(f"{t},{t}.png\n" for t in stamps(10)))
    (tmp_path / "cam0/sensor.yaml").write_text(SENSOR_YAML)
    (tmp_path / "imu0").mkdir()
    (tmp_path / "imu0/data.csv").write_text(rows())
    return tmp_path


def add_imu(maker, topic, times, frame="imu", gyro=True, accel=True, **extra):
    for stamp, rate, force in map(sample, times):
        fields = {"angular_velocity": rate if gyro else (), "linear_acceleration": force * accel}
        values = {name: dict(zip("xyz", one, strict=False)) for name, one in fields.items()}
        maker.add(topic, types.IMU, stamp, frame, **values, **extra)


def mounted_bag(storage="mcap"):
    maker = BagMaker(storage).add_camera(10)
    maker.add_tf("/tf_static", START, "imu", "optical", MOUNTING)
    return maker


@pytest.mark.parametrize("cut", [{}, {"step": 4}, {"start": 3, "step": 2}])
def test_no_sample_is_lost_or_repeated_and_each_frame_is_covered(euroc, cut):
    seen = []
    for frame in open_sequence(euroc, imu=True, **cut):
        seen += frame.imu_samples
        assert seen[-1][0] == frame.stamp_ns + 250_000_000
    assert seen == list(map(sample, TIMES))[: len(seen)]
    assert not samples_of(open_sequence(euroc, **cut))


def test_faulty_stamps_are_passed_on_for_the_odometry_to_name(euroc):
    times = [*TIMES[:40], TIMES[39], TIMES[20], 2 * START, *TIMES[40:]]
    (euroc / "imu0/data.csv").write_text(rows(times=times))
    found = [one[0] for one in samples_of(open_sequence(euroc, imu=True))]
    assert found == times[: len(found)] and found[-1] > stamps(10)[-1]
    for offset in (-(10**12), 10**12):  # another clock
        (euroc / "imu0/data.csv").write_text(rows(times=[one + offset for one in TIMES]))
        assert next(iter(open_sequence(euroc, imu=True))).imu_samples


def test_eurocs_files_mount_both_sensors_on_the_body_and_later_files_override_them(euroc):
    (euroc / "imu0/sensor.yaml").write_text(
        f"T_BS: {{data: {TURNED.ravel().tolist()}}}\ngyroscope_noise_density: 1.7e-04\n"
        "accelerometer_random_walk: 3.0e-3\n"
    )
    imu = open_sequence(euroc, imu=True).imu
    np.testing.assert_allclose(imu.camera_from_imu, invert(MOUNTING) @ TURNED, atol=1e-12)
    assert (imu.gyroscope_noise_density, imu.accelerometer_random_walk) == (1.7e-4, 3e-3)

    chain = kalibr(euroc / "chain.yaml", TURNED, "timeshift_cam_imu: 0.4")
    (euroc / "noise.yaml").write_text("imu0:\n  gyroscope_noise_density: 0.002\n")
    sequence = open_sequence(euroc, imu_calibration=[chain, euroc / "noise.yaml"])
    imu = sequence.imu
    np.testing.assert_allclose(imu.camera_from_imu, TURNED, atol=1e-12)
    assert (imu.gyroscope_noise_density, imu.accelerometer_random_walk) == (0.002, 3e-3)
    assert imu.time_shift == 0.4
    assert next(iter(sequence)).imu_samples[-1][0] == START + 650_000_000

    imu = open_sequence(euroc, imu_calibration=chain, imu_mounting="1 0 0 0 0 0").imu
    expected = make_pose(BODY_FROM_OPTICAL, [1, 0, 0])
    np.testing.assert_allclose(invert(imu.camera_from_imu), expected, atol=1e-12)


def test_openvins_settings_name_the_inverted_mounting_and_the_noise(euroc):
    (euroc / "chain.yaml").write_text(f"%YAML:1.0\ncam0:\n  T_imu_cam: {TURNED.tolist()}\n")
    (euroc / "imu.yaml").write_text("%YAML:1.0\nimu0:\n  accelerometer_noise_density: 0.02\n")
    (euroc / "settings.yaml").write_text(
        'relative_config_imu: "imu.yaml"\nrelative_config_imucam: "chain.yaml"\n'
    )
    imu = open_sequence(euroc, imu_calibration=euroc / "settings.yaml").imu
    np.testing.assert_allclose(imu.camera_from_imu, invert(TURNED), atol=1e-12)
    assert imu.accelerometer_noise_density == 0.02


@pytest.mark.parametrize(
    "heading, form",
    [
        ("", "{us},{w},{a}"),
        ("time,ax,ay,az,gx,gy,gz\nus,m/s2,m/s2,m/s2,rad/s,rad/s,rad/s", "{us},{a},{w}"),
        ("time [us],ax,ay,az,gx,gy,gz", "{us},{a},{w}"),
        ("t,AccX (m/s^2),AccY (m/s^2),AccZ (m/s^2),p,q,r", "{t},{a},{w}"),
        ("temp,gyro_x,gyro_y,gyro_z,timestamp,accel_x,accel_y,accel_z", "21.5,{w},{t},{a}"),
        (
            "%time,field.header.stamp,"
            + ",".join(
                f"field.{name}.{axis}"
                for name in ("linear_acceleration", "angular_velocity")
                for axis in "xyz"
            ),
            "5,{t},{a},{w}",
        ),
    ],
)
def test_a_plain_csv_is_read_by_its_heading_or_in_eurocs_order(euroc, heading, form):
    (euroc / "log.csv").write_text(f"{heading}\n{rows(form)}")
    found = samples_of(open_sequence(euroc, imu_file=euroc / "log.csv"))
    assert len(found) > 100 and found == list(map(sample, TIMES))[: len(found)]


def test_damaged_rows_are_gaps_with_a_warning(euroc, caplog):
    lines = rows().splitlines()
    lines[3], lines[50] = "garbage,1,2,3,4,5,6", lines[50][:25]
    (euroc / "imu0/data.csv").write_text("\n".join(lines))
    with caplog.at_level(logging.WARNING):
        found = {one[0] for one in samples_of(open_sequence(euroc, imu=True))}
    assert sorted(set(TIMES[:100]) - found) == [TIMES[3], TIMES[50]]
    assert "data.csv, line 4" in caplog.text


@pytest.mark.parametrize(
    "text, options, problem",
    [
        (None, {"imu": True}, "has no IMU samples"),
        ("# nothing\n", {"imu": True}, "holds no IMU samples"),
        (rows("{t},{w}"), {"imu": True}, "line 1: expected seven numbers"),
        (rows(), {"imu": True, "camera": "50 50 31.5 23.5", "imu_topic": "/imu"}, "not apply"),
        ("10,0,0,0,0,0,9.8\n20,0,0,0,0,0,9.8\n", {"imu": True}, "name the unit"),
        (rows(), {"imu_file": "absent.csv"}, "absent.csv is not a file"),
        (rows(), {"imu_mounting": "0 0 0"}, "--imu-mounting must be"),
    ],
    ids=["none", "empty", "half", "topic", "milliseconds", "missing", "mounting"],
)
def test_an_imu_that_cannot_be_read_is_refused_at_the_start(euroc, text, options, problem):
    file = euroc / "imu0/data.csv"
    file.unlink() if text is None else file.write_text(text)
    with pytest.raises(ValueError, match=problem):
        open_sequence(euroc, **options)


def test_a_calibration_that_says_nothing_of_the_imu_is_refused(euroc):
    (euroc / "lens.yaml").write_text(SENSOR_YAML.partition("\n")[2])
    with pytest.raises(ValueError, match=r"lens\.yaml says nothing of an IMU"):
        open_sequence(euroc, imu_calibration=euroc / "lens.yaml")


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_a_bags_imu_is_mounted_by_tf(tmp_path, storage):
    maker = mounted_bag(storage)
    add_imu(maker, "/imu/data", TIMES)
    add_imu(maker, "/gyro/sample", TIMES, accel=False)
    sequence = open_sequence(maker.write(tmp_path), imu=True)
    np.testing.assert_allclose(sequence.imu.camera_from_imu, invert(MOUNTING), atol=1e-12)
    assert samples_of(sequence) == list(map(sample, TIMES[:118]))


def test_a_gyro_and_an_accelerometer_on_two_topics_are_merged(tmp_path):
    maker = mounted_bag()
    maker.add_tf("/tf_static", START, "imu", "gyro", TURNED)
    add_imu(maker, "/gyro/sample", TIMES, "gyro", accel=False)
    add_imu(maker, "/accel/sample", range(TIMES[0] - 1, TIMES[-1], 16_000_000), gyro=False)
    path = maker.write(tmp_path)
    found = samples_of(open_sequence(path, imu=True))
    assert [one[0] for one in found] == list(TIMES[:118])
    for stamp, rate, force in found:
        np.testing.assert_allclose(rate, TURNED[:3, :3] @ sample(stamp)[1], atol=1e-9)
        np.testing.assert_allclose(force, sample(stamp)[2], atol=1e-9)
    with pytest.raises(ValueError, match="/gyro/sample has only the angular velocity"):
        open_sequence(path, imu_topic="/gyro/sample")


def test_the_realsense_sdks_streams_are_mounted_by_their_own_poses(tmp_path):
    maker, camera, imu = BagMaker("ros1"), "/device_0/sensor_1/Color_0", "/device_0/sensor_2"
    maker.add_image(f"{camera}/image/data", START, 0, frame_id="")
    add_imu(maker, f"{imu}/Gyro_0/imu/data", TIMES, "", accel=False)
    add_imu(maker, f"{imu}/Accel_0/imu/data", TIMES, "", gyro=False)
    for stream, pose in {
        camera: MOUNTING,
        f"{imu}/Gyro_0": TURNED,
        f"{imu}/Accel_0": TURNED,
    }.items():
        fields = dict(zip(("translation", "rotation"), pose_values(pose).values(), strict=True))
        maker.add(f"{stream}/tf/0", "geometry_msgs/msg/Transform", 1, **fields)
    sequence = open_sequence(maker.write(tmp_path), imu=True)
    np.testing.assert_allclose(sequence.imu.camera_from_imu, MOUNTING @ invert(TURNED), atol=1e-12)
    assert [one[0] for one in samples_of(sequence)] == list(TIMES[:28])


def test_a_bag_with_no_imu_or_two_or_no_mounting_says_what_to_give(tmp_path):
    maker = BagMaker().add_camera(3)
    with pytest.raises(ValueError, match="has no IMU samples"):
        open_sequence(maker.write(tmp_path, name="none"), imu=True)
    for topic in ("/imu", "/livox/imu"):
        add_imu(maker, topic, TIMES)
    path = maker.write(tmp_path)
    with pytest.raises(ValueError, match="choose with --imu-topic: /imu, /livox/imu"):
        open_sequence(path, imu=True)
    with pytest.raises(ValueError, match=r"no link from 'imu' to 'optical'.*--imu-mounting"):
        open_sequence(path, imu_topic="/imu")
    assert samples_of(open_sequence(path, imu_topic="/imu", imu_mounting=LEVEL))


def test_a_raw_cameras_mounting_is_turned_for_rectified_images(tmp_path):
    maker = mounted_bag()
    add_imu(maker, "/imu", TIMES)
    maker.add_image("/left/image_rect", START, 0)
    maker.add_info("/left/camera_info", START, CAMERA, r=TURNED[:3, :3].ravel())
    path = maker.write(tmp_path)
    raw = kalibr(tmp_path / "raw.yaml", MOUNTING)
    rectified = kalibr(tmp_path / "rectified.yaml", MOUNTING, "rostopic: /left/image_rect")
    for topic, file, expected in (
        ("/left/image_rect", None, TURNED @ invert(MOUNTING)),
        ("/left/image_rect", raw, TURNED @ MOUNTING),
        ("/left/image_rect", rectified, MOUNTING),
        ("/camera/image_raw", raw, MOUNTING),
    ):
        imu = open_sequence(path, topic=topic, imu=True, imu_calibration=file).imu
        np.testing.assert_allclose(imu.camera_from_imu, expected, atol=1e-12)


def test_a_converted_bag_has_the_same_imu(euroc):
    chain = kalibr(euroc / "chain.yaml", MOUNTING, "timeshift_cam_imu: -0.02")
    (euroc / "imu0/sensor.yaml").write_text("gyroscope_random_walk: 1.0e-6\n")
    flags = ["--imu-calibration", str(chain), "--step", "2", "--out", str(euroc / "bag")]
    assert main(["convert", str(euroc), *flags]) == 0
    source = open_sequence(euroc, imu_calibration=chain, step=2)
    bag = open_sequence(euroc / "bag", imu=True)
    assert [one.imu_samples for one in bag] == [one.imu_samples for one in source]
    for name, value in vars(source.imu).items():
        np.testing.assert_allclose(getattr(bag.imu, name), value, atol=1e-12)


def test_kittis_oxts_turns_as_the_rectified_camera_does(shared_data):
    sequence = open_sequence(shared_data / "kitti_raw", imu=True)
    frames, (_, rates, forces) = list(sequence), zip(*samples_of(sequence), strict=True)
    turn = invert(frames[0].world_from_camera) @ frames[-1].world_from_camera
    seconds = (frames[-1].stamp_ns - frames[0].stamp_ns) / 1e9
    axes = sequence.imu.camera_from_imu[:3, :3]
    true_rate = Rotation.from_matrix(turn[:3, :3]).as_rotvec() / seconds
    np.testing.assert_allclose(axes @ np.mean(rates, axis=0), true_rate, atol=0.02)
    np.testing.assert_allclose(axes @ np.mean(forces, axis=0), [0, -9.8, 0], atol=0.8)


def test_a_synchronised_drive_takes_its_twins_faster_samples(shared_data, tmp_path):
    shutil.copytree(shared_data / "kitti_raw/2011_09_26", tmp_path, dirs_exist_ok=True)
    drive, twin = (tmp_path / f"2011_09_26_drive_0005_{kind}" for kind in ("sync", "extract"))
    shutil.copytree(drive / "oxts", twin / "oxts")
    times = "".join(f"2011-09-26 13:04:32.{35 + row}\n" for row in range(6))
    (twin / "oxts/timestamps.txt").write_text(times)
    found = [one[0] for one in samples_of(open_sequence(drive, imu=True))]
    assert np.diff(found).tolist() == [10_000_000] * 5
