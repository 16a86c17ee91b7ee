"""KITTI, EuRoC, TUM RGB-D, folders of images and videos, recognised from the path alone."""

import shutil

import cv2
import numpy as np
import pytest
from recordings import (
    CAMERA,
    MOUNTING,
    MOUNTING_TEXT,
    PERIOD,
    SENSOR_YAML,
    START,
    assert_follows,
    body_pose,
    brightness,
    picture,
    seconds_text,
    stamps,
    truth_stamps,
    tum_rows,
    write_pictures,
)

from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.geometry.poses import make_pose, quaternion


@pytest.fixture
def kitti(tmp_path):
    for name in ("03", "07"):
        sequence = tmp_path / "sequences" / name
        for camera in ("image_0", "image_2"):
            write_pictures(sequence / camera, [f"{index:06d}.png" for index in range(4)])
        rows = [f"P{i}: 50 0 31.5 {x} 0 50 23.5 0 0 0 1 0" for i, x in enumerate([0, -25, 3, -22])]
        (sequence / "calib.txt").write_text("\n".join(rows))
        (sequence / "times.txt").write_text("\n".join(map(seconds_text, stamps(6))))
    (tmp_path / "poses").mkdir()
    np.savetxt(tmp_path / "poses/07.txt", [body_pose(stamp)[:3].ravel() for stamp in stamps(6)])
    return tmp_path


@pytest.fixture
def euroc(tmp_path):
    camera, truth = tmp_path / "mav0/cam0", tmp_path / "mav0/state_groundtruth_estimate0"
    write_pictures(camera / "data", [f"{stamp}.png" for stamp in stamps(4)])
    rows = "".join(f"{stamp},{stamp}.png\r\n" for stamp in stamps(4))
    (camera / "data.csv").write_text("#timestamp [ns],filename\r\n" + rows)
    (camera / "sensor.yaml").write_text(SENSOR_YAML)
    truth.mkdir()
    with open(truth / "data.csv", "w") as file:
        for stamp in truth_stamps(4):
            pose = body_pose(stamp)
            print(stamp, *pose[:3, 3], *np.roll(quaternion(pose), 1), *[0] * 9, sep=",", file=file)
    return tmp_path


@pytest.fixture
def folder(tmp_path):
    write_pictures(tmp_path / "images", [f"{stamp}.png" for stamp in stamps(4)])
    return tmp_path / "images"


@pytest.mark.parametrize(
    "path, options",
    [("", {"sequence": 7}), ("sequences", {"sequence": "07"}), ("sequences/07", {"sequence": ""})],
)
def test_kitti_opens_from_its_root_or_its_sequence(kitti, path, options):
    sequence = open_sequence(kitti / path, **options)
    assert (sequence.frame_count, brightness(sequence)) == (4, [0, 1, 2, 3])
    assert [(frame.stamp_ns, frame.camera) for frame in sequence] == [
        (s, CAMERA) for s in stamps(4)
    ]
    assert_follows(sequence, np.eye(4))


def test_the_colour_camera_sits_beside_the_one_whose_poses_are_given(kitti):
    beside = make_pose(np.eye(3), [-0.06, 0, 0])
    assert_follows(open_sequence(kitti / "sequences/07/image_2"), beside)
    assert_follows(
        open_sequence(kitti, sequence="07", camera_name="image_2", camera=CAMERA), beside
    )
    shutil.rmtree(kitti / "sequences/07/image_0")
    assert_follows(open_sequence(kitti / "sequences/07"), beside)


def test_an_excerpt_of_kitti_keeps_its_times_and_poses(kitti):
    for name in ("000000.png", "000002.png"):
        (kitti / "sequences/07/image_0" / name).unlink()
    frames = list(open_sequence(kitti / "sequences/07"))
    assert [frame.stamp_ns for frame in frames] == [START + PERIOD, START + 3 * PERIOD]
    assert_follows(frames, np.eye(4))


def test_kitti_without_times_or_poses_still_opens(kitti):
    (kitti / "sequences/03/times.txt").unlink()
    sequence = open_sequence(kitti, sequence="03")
    assert [frame.stamp_ns for frame in sequence] == [0, PERIOD, 2 * PERIOD, 3 * PERIOD]
    assert not sequence.has_ground_truth
    assert any("assumed" in note for note in sequence.notes)


def test_frames_after_the_last_pose_have_no_truth(kitti):
    np.savetxt(kitti / "poses/07.txt", np.loadtxt(kitti / "poses/07.txt")[:2])
    sequence = open_sequence(kitti, sequence="07")
    assert [frame.world_from_camera is None for frame in sequence] == [False, False, True, True]
    assert any("ends after 2 poses" in note for note in sequence.notes)


@pytest.mark.parametrize(
    "name, edit, problem",
    [
        ("poses/07.txt", lambda text: text[:-40], "07.txt, line 6: .*truncated"),
        ("poses/07.txt", lambda text: "1 " * 12 + "\n" + text, "line 1: .*not a rotation"),
        ("sequences/07/times.txt", lambda text: text.replace(".", ","), "times.txt, line 1"),
        ("sequences/07/times.txt", lambda text: text + "\n5", "line 7: .*not later"),
        ("sequences/07/times.txt", lambda text: text[:41], "times.txt is truncated"),
        ("sequences/07/calib.txt", lambda text: text[:20], "calib.txt, line 1"),
    ],
)
def test_a_faulty_kitti_file_is_named_on_opening(kitti, name, edit, problem):
    (kitti / name).write_text(edit((kitti / name).read_text()))
    with pytest.raises(ValueError, match=problem):
        open_sequence(kitti, sequence="07")


@pytest.mark.parametrize(
    "options, problem",
    [
        ({}, "several sequences; choose with --sequence: 03, 07"),
        ({"sequence": "09"}, "no sequence 09; choose with --sequence: 03, 07"),
        ({"sequence": "07", "camera_name": "image_1"}, "--camera-name takes image_0, image_2"),
        ({"sequence": "07", "topic": "/image"}, "--topic does not apply"),
        ({"sequence": "07", "speed_topic": "auto"}, "speeds come from a bag"),
        ({"sequence": "07", "start": 4}, "has 4 frames"),
        ({"sequence": "07", "step": 0}, "--step must be"),
        ({"sequence": "07", "camera_pose": "1 2 3"}, "--camera-pose must be"),
        ({"sequence": "07", "ground_truth": "missing.txt"}, "missing.txt is not a file"),
        ({"sequenze": "07"}, "unknown option 'sequenze'"),
    ],
)
def test_a_wrong_option_says_what_would_be_right(kitti, options, problem):
    with pytest.raises(ValueError, match=problem):
        open_sequence(kitti, **options)


def test_start_step_and_count_select_frames_with_their_own_truth(kitti):
    sequence = open_sequence(kitti, sequence="07", start=1, step=2, max_frames=5)
    assert (sequence.frame_count, brightness(sequence)) == (2, [1, 3])
    assert_follows(sequence, np.eye(4))
    assert brightness(open_sequence(kitti, sequence="07", max_frames=2)) == [0, 1]


@pytest.mark.parametrize("path", ["", "mav0", "mav0/cam0"])
def test_euroc_truth_is_interpolated_and_moved_to_the_camera(euroc, path):
    assert_follows(open_sequence(euroc / path))
    assert_follows(open_sequence(euroc / path, camera=CAMERA))
    assert not open_sequence(euroc / path, ground_truth="none").has_ground_truth


def test_tum_knows_the_calibration_of_its_kinects(tmp_path):
    root = tmp_path / "rgbd_dataset_freiburg2_desk"
    (root / "rgb").mkdir(parents=True)
    cv2.imwrite(str(root / "rgb/a.png"), np.zeros((480, 640, 3), np.uint8))
    rows = "".join(f"{seconds_text(stamp)} rgb/a.png\n" for stamp in stamps(2))
    (root / "rgb.txt").write_text("# color images\n" + rows)
    (root / "groundtruth.txt").write_text(tum_rows(sorted([*truth_stamps(2)] * 2)))
    frames = list(open_sequence(root))
    assert frames[0].camera.K[0, 0] == 520.9
    assert_follows(frames, np.eye(4))


def test_a_trajectory_file_needs_the_cameras_mounting(folder, tmp_path):
    truth, sensor = tmp_path / "truth.txt", tmp_path / "sensor.yaml"
    truth.write_text(tum_rows(truth_stamps(4)))
    sensor.write_text(SENSOR_YAML)
    with pytest.raises(ValueError, match="give --camera-pose"):
        open_sequence(folder, ground_truth=truth, camera=sensor)
    assert_follows(open_sequence(folder, ground_truth=truth, camera_pose=MOUNTING_TEXT), MOUNTING)
    assert_follows(open_sequence(folder, ground_truth=truth, camera_pose="identity"), np.eye(4))
    assert_follows(
        open_sequence(folder, ground_truth=truth, camera=sensor, camera_pose="calibration")
    )


def test_a_heading_decides_the_order_of_the_quaternion(folder, tmp_path):
    rows = tum_rows(truth_stamps(4)).splitlines()
    in_nanoseconds = [row.replace(".", "", 1).replace(" ", ",") for row in rows]
    (tmp_path / "truth.csv").write_text("\n".join(["time,x,y,z,qx,qy,qz,qw", *in_nanoseconds]))
    sequence = open_sequence(folder, ground_truth=tmp_path / "truth.csv", camera_pose="identity")
    assert_follows(sequence, np.eye(4))


def test_truth_is_neither_extrapolated_nor_drawn_across_a_gap(tmp_path, caplog):
    times = [START + second * 10**9 for second in range(6)]
    write_pictures(tmp_path, [f"{stamp}.png" for stamp in times])
    options = {"ground_truth": tmp_path / "truth.txt", "camera_pose": "identity"}
    options["ground_truth"].write_text(tum_rows([times[1], times[3] - 1, times[4]]))
    known = [frame.world_from_camera is not None for frame in open_sequence(tmp_path, **options)]
    assert known == [False, True, False, True, True, False]
    list(open_sequence(tmp_path, rate=10, **options))
    assert "covers no frame" in caplog.text


def test_a_calibration_for_another_size_is_refused(folder):
    cv2.imwrite(str(folder / f"{START}.png"), np.zeros((24, 32), np.uint8))
    with pytest.raises(ValueError, match="32 x 24 pixels, but the calibration is for 64 x 48"):
        list(open_sequence(folder, camera=CAMERA))


def test_a_cut_image_stops_the_sequence_unless_it_may_be_skipped(folder):
    cut = folder / f"{START + PERIOD}.png"
    cut.write_bytes(cut.read_bytes()[:50])
    with pytest.raises(ValueError, match=f"{cut.name} is truncated.*--skip-damaged"):
        list(open_sequence(folder))
    assert brightness(open_sequence(folder, skip_damaged=True)) == [0, 2, 3]


def test_an_unknown_folder_points_to_the_data_inside(folder):
    with pytest.raises(ValueError, match="is not a KITTI.*inside it are images"):
        open_sequence(folder.parent)


@pytest.mark.parametrize("name, codec", [("clip.avi", "MJPG"), ("clip.mp4", "mp4v")])
def test_a_video_gives_its_frames_and_times_and_is_named_when_cut(tmp_path, name, codec):
    path = tmp_path / name
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), 20, (64, 48), False)
    for index in range(24):
        writer.write(picture(index))
    writer.release()
    sequence = open_sequence(path, camera=CAMERA, step=8)
    assert [frame.stamp_ns for frame in sequence] == [0, 4 * PERIOD, 8 * PERIOD]
    assert brightness(sequence) == [0, 8, 16]
    assert [frame.stamp_ns for frame in open_sequence(path, rate=2, max_frames=2)] == [
        0,
        5 * PERIOD,
    ]
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(ValueError, match=f"{name}.* truncated"):
        list(open_sequence(path))


@pytest.mark.parametrize(
    "path, count, posed",
    [
        ("kitti/sequences/00", 120, True),
        ("kitti/sequences/07", 160, True),
        ("kitti_plain", 12, True),
        ("euroc_flying", 10, True),
        ("euroc_standing", 12, False),
        ("bags/tiny_svo.bag", 10, False),
    ],
)
def test_real_recordings_open_from_their_path(shared_data, path, count, posed):
    sequence = open_sequence(shared_data / path)
    (last,) = open_sequence(shared_data / path, start=count - 1)
    assert (sequence.frame_count, sequence.has_ground_truth) == (count, posed)
    assert last.image.shape == (last.camera.height, last.camera.width)
    assert (last.world_from_camera is not None) == posed
