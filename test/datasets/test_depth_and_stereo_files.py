"""Depth and second cameras from folders and bags, and through `convert`."""

import cv2
import numpy as np
import pytest
from recordings import (
    CAMERA,
    PERIOD,
    START,
    BagMaker,
    brightness,
    picture,
    seconds_text,
    stamps,
    write_pictures,
)

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.geometry.poses import make_pose
from ars_magsac_ros.messages import typestore as types
from ars_magsac_ros.messages.depth import depth_fields
from ars_magsac_ros.messages.images import image_fields

RIGHT_FROM_LEFT = make_pose(np.eye(3), [-0.1, 0, 0])
KALIBR = (
    "".join(
        f"cam{side}:\n  intrinsics: [{50 + side}, 50, 31.5, 23.5]\n  resolution: [64, 48]\n"
        f"  distortion_model: radtan\n  distortion_coeffs: [0, 0, 0, 0]\n"
        f"  rostopic: /cam{side}/image_raw\n"
        for side in (0, 1)
    )
    + f"  T_cn_cnm1: {RIGHT_FROM_LEFT.tolist()}\n"
)


def add_depth(maker, topic, stamp, metres, frame_id="optical", shape=(48, 64)):
    maker.add(topic, types.IMAGE, stamp, frame_id, **depth_fields(np.full(shape, metres, "f4")))


def depths(sequence):
    return [None if frame.depth is None else float(frame.depth.mean()) for frame in sequence]


def stereo_bag(right_p=-5.0):
    maker = BagMaker().add_camera(3, "/left", frame_id="left")
    for index, stamp in enumerate(stamps(3)):
        maker.add_image("/right/image_raw", stamp + 2_000_000, 10 + index, frame_id="right")
    projection = np.column_stack([CAMERA.K, [right_p, 0, 0]]).ravel()
    maker.add_info("/right/camera_info", START, CAMERA, frame_id="right", p=projection)
    return maker


@pytest.mark.parametrize("factor, metres", [(None, 1.0), (2500, 2.0)])
def test_tum_depth_has_5000_units_a_metre_and_is_read_only_on_request(tmp_path, factor, metres):
    write_pictures(tmp_path, ["rgb.png"])
    cv2.imwrite(str(tmp_path / "depth.png"), np.full((48, 64), 5000, np.uint16))
    for name, offset in (("rgb", 0), ("depth", -15_000_000)):
        (tmp_path / f"{name}.txt").write_text(f"{seconds_text(START + offset)} {name}.png\n")
    assert depths(open_sequence(tmp_path, scale="depth", depth_factor=factor)) == [metres]
    assert depths(open_sequence(tmp_path, scale="speed")) == [None]


@pytest.mark.parametrize("path", ["", "color"])
def test_a_folder_of_depth_in_millimetres_is_paired_by_number(tmp_path, path):
    write_pictures(tmp_path / "color", [f"color_{index}.jpg" for index in range(3)])
    (tmp_path / "depth").mkdir()
    for index in (0, 2):
        millimetres = np.full((48, 64), 1000 * (index + 1), np.uint16)
        cv2.imwrite(str(tmp_path / f"depth/depth_{index}.png"), millimetres)
    assert depths(open_sequence(tmp_path / path, scale="depth")) == [1, None, 3]


@pytest.mark.parametrize("period, offset", [(PERIOD, 30_000_000), (PERIOD // 3, -5_000_000)])
def test_depth_may_be_a_little_off_in_time_and_a_drop_out_stays_one(tmp_path, period, offset):
    maker = BagMaker()
    for index in range(6):
        maker.add_image("/color/image_raw", START + index * period, index)
        if index not in (0, 3):
            add_depth(maker, "/depth/image", START + index * period + offset, index)
    path = maker.write(tmp_path)
    assert depths(open_sequence(path, scale="depth")) == [None, 1, 2, None, 4, 5]
    assert depths(open_sequence(path, scale="depth", start=1, step=2)) == [1, None, 5]
    assert brightness(open_sequence(path)) == list(range(6))


@pytest.mark.parametrize("factor, warnings", [(None, 1), (1000, 0), (1e6, 1)])
def test_depth_in_unlikely_units_gets_one_warning(tmp_path, caplog, factor, warnings):
    write_pictures(tmp_path / "rgb", ["0.png", "1.png"])
    (tmp_path / "depth").mkdir()
    for name in ("0.tiff", "1.tiff"):
        cv2.imwrite(str(tmp_path / "depth" / name), np.full((48, 64), 1500, np.float32))
    assert len(list(open_sequence(tmp_path, scale="depth", depth_factor=factor))) == 2
    assert caplog.text.count("--depth-factor") == warnings


def test_depth_on_another_clock_is_reported(tmp_path, caplog):
    maker = BagMaker().add_camera(2)
    add_depth(maker, "/depth", START - 10**10, 1)
    assert depths(open_sequence(maker.write(tmp_path), scale="depth")) == [None, None]
    assert "at least 10.000 s from the images'" in caplog.text


def test_registered_depth_is_preferred_and_other_depth_is_named(tmp_path):
    maker = BagMaker().add_camera(1)
    add_depth(maker, "/aligned/depth", START, 1)
    add_depth(maker, "/beside/depth", START, 2, "beside")
    add_depth(maker, "/renamed/depth", START, 3, "renamed")
    add_depth(maker, "/small/depth", START, 4, shape=(24, 32))
    add_depth(maker, "/square/depth", START, 4, shape=(32, 32))
    maker.add_tf("/tf_static", 0, "optical", "beside", make_pose(np.eye(3), [0.015, 0, 0]))
    path = maker.write(tmp_path)
    assert depths(open_sequence(path, scale="depth")) == [1]
    with pytest.raises(ValueError, match="frame beside, but the image is in optical, 15 mm away"):
        open_sequence(path, scale="depth", depth_topic="/beside/depth")
    unsure = open_sequence(path, scale="depth", depth_topic="/renamed/depth")
    assert depths(unsure) == [3] and any("frame renamed" in note for note in unsure.notes)
    small = open_sequence(path, scale="depth", depth_topic="/small/depth")
    assert depths(small) == [4] and next(iter(small)).depth.shape == (48, 64)
    assert any("32 x 24" in note and "64 x 48" in note for note in small.notes)
    with pytest.raises(ValueError, match="size is 32 x 32, but the image's is 64 x 48"):
        list(open_sequence(path, scale="depth", depth_topic="/square/depth"))


@pytest.mark.parametrize(
    "setting, metres",
    [
        ("RGBD.DepthMapFactor: 5000.0", 1),
        ("DepthMapFactor: 2500", 2),
        ("depth_scale: 0.0001", 0.5),
        ("DepthMapFactor: 1.0", 5),
    ],
)
def test_the_unit_in_a_settings_file_is_that_of_integer_depth(tmp_path, setting, metres):
    file, integers = tmp_path / "settings.yaml", np.full((48, 64), 5000, np.uint16)
    file.write_text(f"Camera.fx: 50\nCamera.fy: 50\nCamera.cx: 31.5\nCamera.cy: 23.5\n{setting}\n")
    write_pictures(tmp_path / "rgb", ["0.png"])
    (tmp_path / "depth").mkdir()
    cv2.imwrite(str(tmp_path / "depth/0.png"), integers)
    maker = BagMaker().add_camera(2)
    fields = {"encoding": "16UC1", "step": 128, "data": integers.ravel().view(np.uint8)}
    maker.add_image("/depth", START, 0, **fields)
    add_depth(maker, "/depth", START + PERIOD, 3)
    assert depths(open_sequence(tmp_path, scale="depth", camera=file)) == [metres]
    assert depths(open_sequence(tmp_path, scale="depth", camera=file, depth_factor=500)) == [10]
    assert depths(open_sequence(maker.write(tmp_path), scale="depth", camera=file)) == [metres, 3]


@pytest.mark.parametrize("join", [np.hstack, np.vstack])
def test_a_frame_of_twice_a_stereo_calibrations_size_is_the_pair(tmp_path, join):
    both, file = join([picture(1), picture(2)]), tmp_path / "camchain.yaml"
    file.write_text(KALIBR)
    (tmp_path / "both").mkdir()
    cv2.imwrite(str(tmp_path / "both/0.png"), both)
    maker = BagMaker()
    maker.add("/image_raw", types.IMAGE, START, **image_fields(both))
    for data in (tmp_path / "both", maker.write(tmp_path)):
        (frame,) = open_sequence(data, scale="stereo", camera=file)
        np.testing.assert_array_equal([frame.image, frame.right_image], [picture(1), picture(2)])
        np.testing.assert_allclose(frame.right_from_left, RIGHT_FROM_LEFT)
        assert (frame.camera.K[0, 0], frame.right_camera.K[0, 0]) == (50, 51)
        alone = open_sequence(data, camera=file)
        assert brightness(alone) == [1] and "--scale stereo" in " ".join(alone.notes)


@pytest.mark.parametrize(
    "right_p, given, is_unlikely",
    [(-220.0, None, True), (-0.3, None, True), (-220.0, 4.4, False), (-27.0, None, False)],
)
def test_an_unlikely_baseline_is_named_unless_the_user_gave_it(
    tmp_path, right_p, given, is_unlikely
):
    notes = open_sequence(stereo_bag(right_p).write(tmp_path), scale="stereo", baseline=given).notes
    assert any("is unlikely" in note and "--baseline" in note for note in notes) == is_unlikely


def unused(data, **options):
    return [note for note in open_sequence(data, **options).notes if note.startswith("Not used")]


def test_each_of_a_bags_unused_sensors_gets_one_line(tmp_path):
    maker = stereo_bag()
    add_depth(maker, "/depth", START, 1, "left")
    maker.add_odometry("/wheels", [START])
    maker.add("/imu", types.IMU, START)
    path, left = maker.write(tmp_path), {"topic": "/left/image_raw"}
    depth, right, speed, imu = unused(path, **left)
    assert "/depth; --scale depth" in depth and "/right/image_raw; --scale stereo" in right
    assert "/wheels; --scale speed" in speed and "IMU (/imu)" in imu
    assert unused(path, scale="stereo", speed_topic="auto") == [depth, imu]
    assert unused(path, scale="depth", ground_truth="none", **left) == [right, speed, imu]
    assert unused(BagMaker().add_camera(1).write(tmp_path, name="plain")) == []


@pytest.mark.parametrize(
    "data, scale, has_imu",
    [
        ("rgbd/hololens", "depth", False),
        ("stereo/kitti_00", "stereo", False),
        ("stereo/euroc_mh01", "stereo", True),
        ("kitti_raw", "stereo", True),
    ],
)
def test_a_data_sets_unused_sensors_get_a_line(shared_data, data, scale, has_imu):
    first, *imu = unused(shared_data / data)
    assert f"--scale {scale}" in first and ["IMU" in note for note in imu] == [True] * has_imu
    assert unused(shared_data / data, scale=scale) == imu


@pytest.mark.parametrize(
    "options, problem",
    [
        ({"scale": "depth"}, "has no depth"),
        ({"scale": "stereo"}, "has no second camera"),
        ({"depth_factor": 1000}, "without --scale depth"),
        ({"scale": "stereo", "baseline": -1}, "--baseline must be"),
    ],
)
def test_data_without_what_the_scale_needs_says_so(tmp_path, options, problem):
    write_pictures(tmp_path / "images", ["0.png"])
    with pytest.raises(ValueError, match=problem):
        open_sequence(tmp_path / "images", **options)


def test_a_bag_with_two_camera_infos_is_a_stereo_pair(tmp_path):
    path = stereo_bag().write(tmp_path)
    frames = list(open_sequence(path, scale="stereo"))
    assert [frame.right_image[0, 0] // 10 for frame in frames] == [10, 11, 12]
    np.testing.assert_allclose(frames[0].right_from_left, RIGHT_FROM_LEFT)
    with pytest.raises(ValueError, match="cameras are swapped"):
        open_sequence(path, scale="stereo", topic="/right/image_raw")


@pytest.mark.parametrize(
    "images, infos",
    [("/{}/rect/image", "/{}/rect/image/camera_info"), ("/pair/{}_image", "/pair/{}_camera_info")],
)
def test_each_side_finds_its_camera_info_by_name(tmp_path, images, infos):
    maker = BagMaker()
    for side, shift in (("left", 0), ("right", -5.0)):
        maker.add_image(images.format(side), START, 0)
        projection = np.column_stack([CAMERA.K, [shift, 0, 0]]).ravel()
        maker.add_info(infos.format(side), START, CAMERA, p=projection)
    (frame,) = open_sequence(maker.write(tmp_path), scale="stereo")
    np.testing.assert_allclose(frame.right_from_left, RIGHT_FROM_LEFT)


def test_unnamed_integers_are_depth_only_in_the_images_frame(tmp_path):
    maker = BagMaker().add_camera(1)
    for topic, frame_id, value in (("/stereo/raw", "optical", 2000), ("/thermal", "other", 8000)):
        data = np.full(48 * 64, value, "<u2").view(np.uint8)
        fields = {"height": 48, "width": 64, "encoding": "16UC1", "step": 128, "data": data}
        maker.add(topic, types.IMAGE, START, frame_id, **fields)
    assert depths(open_sequence(maker.write(tmp_path), scale="depth")) == [2]


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
def test_a_zero_baseline_is_named_until_tf_or_the_user_gives_one(tmp_path, topic):
    maker = stereo_bag(right_p=0)
    path = maker.write(tmp_path)
    with pytest.raises(ValueError, match="/right/camera_info: the baseline is zero"):
        open_sequence(path, scale="stereo")
    maker.add_tf(topic, START, "left", "right", np.linalg.inv(RIGHT_FROM_LEFT))
    for sequence in (
        open_sequence(path, scale="stereo", baseline=0.1),
        open_sequence(maker.write(tmp_path, name="with_tf"), scale="stereo"),
    ):
        np.testing.assert_allclose(next(iter(sequence)).right_from_left, RIGHT_FROM_LEFT)


def test_a_kalibr_file_makes_a_pair_of_two_folders_or_two_topics(tmp_path):
    maker = BagMaker()
    for side in (0, 1):
        write_pictures(tmp_path / f"images/cam{side}", [f"{at + side}.png" for at in stamps(3)])
        for index, stamp in enumerate(stamps(3)):
            maker.add_image(f"/cam{side}/image_raw", stamp, index)
    (tmp_path / "camchain.yaml").write_text(KALIBR)
    for data, options in ((tmp_path / "images", {"rate": 5}), (maker.write(tmp_path), {})):
        *_, frame = open_sequence(
            data, scale="stereo", camera=tmp_path / "camchain.yaml", **options
        )
        assert (frame.camera.K[0, 0], frame.right_camera.K[0, 0]) == (50, 51)
        np.testing.assert_array_equal(frame.right_image, frame.image)
        np.testing.assert_allclose(frame.right_from_left, RIGHT_FROM_LEFT)


@pytest.mark.parametrize(
    "data, baseline",
    [
        ("demo", 0.5),
        ("stereo/kitti_00", 0.5372),
        ("stereo/euroc_mh01", 0.1101),
        ("kitti_raw", 0.5372),
    ],
)
def test_corners_in_real_pairs_lie_on_the_epipolar_lines_of_the_rig(request, data, baseline):
    source = data if data == "demo" else request.getfixturevalue("shared_data") / data
    (frame,) = open_sequence(source, scale="stereo", start=2, max_frames=1)
    corners = cv2.goodFeaturesToTrack(frame.image, 300, 0.01, 10)
    found = cv2.calcOpticalFlowPyrLK(frame.image, frame.right_image, corners, None, maxLevel=4)[0]
    R, t = frame.right_from_left[:3, :3], frame.right_from_left[:3, 3]
    left, right = frame.camera.rays(corners[:, 0]) @ R.T, frame.right_camera.rays(found[:, 0])
    off_plane = np.abs((np.cross(t / baseline, left) * right).sum(axis=1)) * frame.camera.K[0, 0]
    assert np.median(off_plane) < 0.7 and np.median((right - left) @ t) > 0
    assert np.linalg.norm(t) == pytest.approx(baseline, abs=1e-4)


@pytest.mark.parametrize("data", ["demo", "rgbd/tartanair"])
def test_depth_and_the_true_motion_carry_one_image_onto_the_next(request, data):
    source = data if data == "demo" else request.getfixturevalue("shared_data") / data
    first, second = open_sequence(source, scale="depth", start=50, max_frames=2)
    rows, columns = np.nonzero(first.depth)
    K, motion = first.camera.K, np.linalg.inv(second.world_from_camera) @ first.world_from_camera
    rays = np.linalg.inv(K) @ [columns, rows, np.ones(len(rows))]

    def difference(scale):
        x, y, z = K @ (
            motion[:3, :3] @ (rays * first.depth[rows, columns] * scale) + motion[:3, 3:]
        )
        x, y = np.rint([x / z, y / z]).astype(int)
        seen = (x >= 0) & (x < first.size[0]) & (y >= 0) & (y < first.size[1])
        moved = second.image[y[seen], x[seen]].astype(int)
        return np.abs(moved - first.image[rows[seen], columns[seen]]).mean()

    assert difference(1) < min(difference(0.9), difference(1.1))


@pytest.mark.parametrize("flags", [[], ["--compressed"]])
@pytest.mark.parametrize(
    "data, scale",
    [("demo", "stereo"), ("stereo/euroc_mh01", "stereo"), ("rgbd/freiburg1_xyz", "depth")],
)
def test_a_converted_bag_keeps_depth_and_the_second_camera(request, tmp_path, data, scale, flags):
    source = data if data == "demo" else str(request.getfixturevalue("shared_data") / data)
    bag, flags = tmp_path / "bag", ["--scale", scale, "--max-frames", "2", *flags]
    assert main(["convert", source, "--out", str(bag), *flags]) == 0
    original = list(open_sequence(source, scale=scale, max_frames=2))
    np.testing.assert_array_equal(next(iter(open_sequence(bag))).image, original[0].image)
    for before, after in zip(original, open_sequence(bag, scale=scale), strict=True):
        assert (before.camera, before.right_camera) == (after.camera, after.right_camera)
        assert before.depth_stamp_ns == after.depth_stamp_ns
        if scale == "depth":
            rounding = 6e-4 if "--compressed" in flags else 0
            np.testing.assert_allclose(after.depth, before.depth, atol=rounding)
        else:
            np.testing.assert_array_equal(after.right_image, before.right_image)
            np.testing.assert_allclose(after.right_from_left, before.right_from_left, atol=1e-12)
