"""Every dialect gives its camera or its stereo pair, or an error that names the fault."""

import gzip
import struct

import cv2
import numpy as np
import pytest
from calibration_texts import (
    ANGULAR,
    CAMERAS,
    FISHEYE,
    IDEAL,
    PAIRS,
    PINHOLE,
    RADTAN,
    RATIONAL,
    RIGHT_FROM_LEFT,
    ROS,
    SIZE,
    SVO,
    TANGENTIAL,
    D,
    K,
    basalt,
    lines,
    ost,
    svo_pro,
    zed,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from ars_magsac_ros import Camera
from ars_magsac_ros.files.calibration import (
    MissingSize,
    read_calibration,
    read_stereo_calibration,
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="camera.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def camera_of(found):
    return Camera(found.K.round(9), *found.arguments[1:])


@pytest.mark.parametrize("dialect", CAMERAS)
def test_every_dialect_gives_its_camera(saved, dialect):
    text, expected = CAMERAS[dialect]
    assert camera_of(read_calibration(saved(text), size=SIZE)) == expected


def test_the_files_of_users_describe_one_camera(shared_data):
    files = sorted((shared_data.parent / "user_files/calibration").iterdir())
    assert len(files) >= 13
    for file in files:
        lens = "plumb_bob", [-0.21, 0.07, 0.0004, -0.0006]
        if "fisheye" in file.name:
            lens = "equidistant", [-0.03, 0.012, -0.004, 0.001]
        elif file.name in ("open3d.json", "K.txt"):
            lens = "plumb_bob", []
        expected = Camera([[512.5, 0, 318.75], [0, 514.25, 243.5], [0, 0, 1]], 640, 480, *lens)
        size = (640, 480) if file.name == "K.txt" else None
        assert camera_of(read_calibration(file, size=size)) == expected, file.name


@pytest.mark.parametrize("suffix", ["xml", "json", "yml"])
def test_what_opencv_writes_is_read_in_each_syntax(tmp_path, suffix):
    storage = cv2.FileStorage(str(tmp_path / f"camera.{suffix}"), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "Mon 10:00:00")
    storage.write("Camera_Matrix", np.array(K))
    storage.write("Distortion_Coefficients", np.pad(RATIONAL.distortion, (0, 6)))
    storage.release()
    assert camera_of(read_calibration(tmp_path / f"camera.{suffix}", size=SIZE)) == RATIONAL


def test_numpys_archives_are_read_without_unpickling(tmp_path):
    views = np.array([None, {}], object)
    np.savez(tmp_path / "a.npz", mtx=K, dist=[RADTAN.distortion], rvecs=views)
    assert camera_of(read_calibration(tmp_path / "a.npz", size=SIZE)) == RADTAN
    np.save(tmp_path / "K.npy", K)
    assert camera_of(read_calibration(tmp_path / "K.npy", size=SIZE)) == IDEAL
    np.savez(tmp_path / "a.npz", mtx=K, dist=views)
    with pytest.raises(ValueError, match="dist must hold numbers, but 'a pickle'"):
        read_calibration(tmp_path / "a.npz", size=SIZE)


def test_a_matrix_alone_is_a_perfect_lens_only_if_the_file_cannot_be_cut(saved):
    assert camera_of(read_calibration(saved(f'{{"K": {K}}}', "a.json"), size=SIZE)) == IDEAL
    for text, name in ((f"K: {K}", "a.yaml"), (f'{{"K": {K}, "d5": {D}}}', "a.json")):
        with pytest.raises(ValueError, match="has no distortion_coefficients"):
            read_calibration(saved(text, name), size=SIZE)


def test_four_coefficients_without_a_model_get_a_note(saved):
    (note,) = read_calibration(saved(ROS), size=SIZE).notes
    assert "for a fisheye, add distortion_model: equidistant" in note
    assert not read_calibration(saved(ROS + "distortion_model: plumb_bob"), size=SIZE).notes


def test_a_fisheye_in_the_files_name_asks_for_the_model(tmp_path):
    path, arrays = tmp_path / "fisheye.npz", {"K": K, "D": FISHEYE.distortion}
    np.savez(path, **arrays)
    with pytest.raises(ValueError, match="add distortion_model: equidistant"):
        read_calibration(path, size=SIZE)
    np.savez(path, **arrays, distortion_model="equidistant")
    assert camera_of(read_calibration(path, size=SIZE)) == FISHEYE


def test_the_archive_that_ros_saves_is_named_as_one(tmp_path):
    (tmp_path / "calibrationdata.tar.gz").write_bytes(gzip.compress(ost().encode()))
    with pytest.raises(ValueError, match="is an archive.*unpack"):
        read_calibration(tmp_path / "calibrationdata.tar.gz")


def test_the_binary_cameras_of_colmap_are_read(tmp_path):
    data = struct.pack("<QIIQQ8d", 1, 1, 4, *SIZE, 700, 710, 630.5, 350.5, *RADTAN.distortion)
    (tmp_path / "cameras.bin").write_bytes(data)
    assert Camera.from_file(tmp_path / "cameras.bin") == RADTAN
    (tmp_path / "cameras.bin").write_bytes(data[:-1])
    with pytest.raises(ValueError, match="cameras.bin is truncated"):
        Camera.from_file(tmp_path / "cameras.bin")


@pytest.mark.parametrize(
    "text, problem",
    [
        (ROS + "camera_model: omni", "'omni', a lens model that is not supported"),
        (basalt("ds", "xi: -0.2, alpha: 0.5"), "'ds', a lens"),
        ("model_type: MEI\nprojection_parameters: {gamma1: 2000}", "'MEI', a lens"),
        ("model_type: SCARAMUZZA\npoly_parameters: {p0: -200}", "'SCARAMUZZA', a lens"),
        (zed(TANGENTIAL).replace("-0.2", ""), "k1 must hold one number, not 0"),
        (ROS + "xi: 1.2", "omnidirectional"),
        (ROS + "lens: double_sphere", "'double_sphere', a lens"),
        (ROS + "camera_model: fisheye624", "'fisheye624', a lens"),
        ("cam_model: ATAN\n" + SVO, "'ATAN', a lens"),
        ("cameras:\n" + svo_pro("fisheye"), "the FOV model"),
        ("Camera: {model: equirectangular, cols: 1280, rows: 720}", "'equirectangular', a lens"),
        ("1 FOV 1280 720 700 710 630 350 0.9", "'FOV', a lens"),
        ("1 DIVISION 1280 720 700 710 630 350 0.9", "'DIVISION', a lens"),
        ("0.5 0.8 0.5 0.5 0.9\n1280 720", "'FOV', a lens"),
        (ROS + "camera_model: fisheye\ndistortion_model: plumb_bob", "different lens models"),
        (ost(distortion="-0.2 0.05 0.001 0.002"), "as for a fisheye, but no model"),
        (lines("Camera.", f"{PINHOLE}, {ANGULAR}"), "fit a fisheye only"),
        (f"intrinsics: {{{PINHOLE}}}\nlens_distortion: {D}", "lens_distortion looks like"),
        (lines("", PINHOLE) + "radial: [-0.2, 0.05]", "line 5: radial looks like distortion"),
        (lines("", PINHOLE) + f"kc: {D}", "kc looks like distortion"),
        (lines("", f"{PINHOLE}, k_1: -0.2"), "k_1 looks like distortion"),
        ("fx fy cx cy k1 k2 k3 k4\n700 710 630 350 -0.2 0.05 0.001 0.002", "fit a fisheye only"),
        ("# by cv2.fisheye.calibrate\n" + ROS, "no model, in a file that speaks of a fisheye"),
        ("cam0 (/image):\n  type: <class 'aslam_cv.Geometry'>", "Kalibr's report"),
        (lines("Camera.", f"{PINHOLE}, fx: 701"), "line 5: Camera.fx is given twice"),
        (zed(TANGENTIAL).replace("0.05", "0,05"), "write decimals with a point"),
        ("1 OPENCV 1280 720 700 710 630 350 -0.2", "line 1: has 9 fields instead of 12"),
        ("<opencv_storage>\n<camera_matrix>", "line 3: truncated or not XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares a document type"),
        ("a: &a {b: *a}", "nested too deeply"),
    ],
    ids=range(30),
)
def test_a_lens_is_never_guessed_and_a_fault_is_named(saved, text, problem):
    with pytest.raises(ValueError, match=f"camera.txt.*{problem}"):
        read_calibration(saved(text), size=SIZE)


def test_the_mode_of_a_zed_comes_from_the_size_or_the_name(saved):
    path = saved(zed(TANGENTIAL) + zed(ANGULAR, "RIGHT"))
    assert read_calibration(path, size=(672, 376), source="/zed/right/raw").name == "RIGHT_CAM_VGA"
    assert Camera.from_file(path, "LEFT_CAM_HD") == RADTAN
    with pytest.raises(MissingSize, match="name one of LEFT_CAM_HD, RIGHT_CAM_HD, LEFT_CAM_VGA"):
        read_calibration(path)


@pytest.mark.parametrize("dialect", PAIRS)
def test_every_dialect_gives_its_stereo_pair(saved, dialect):
    first, *_ = [saved(text, name) for name, text in PAIRS[dialect].items()]
    pair = read_stereo_calibration(first, size=SIZE)
    np.testing.assert_allclose(pair.right_from_left, RIGHT_FROM_LEFT, atol=1e-9)
    for side in (pair.left, pair.right):
        np.testing.assert_array_equal(side.K, K)
        np.testing.assert_array_equal(side.distortion[:4], RADTAN.distortion)


def test_the_sides_follow_the_names_and_rectified_topics_the_projections(saved):
    path = saved(PAIRS["Kalibr"]["a"])
    swapped = read_stereo_calibration(path, ("cam1", "cam0"), size=SIZE)
    np.testing.assert_allclose(swapped.right_from_left @ RIGHT_FROM_LEFT, np.eye(4), atol=1e-9)
    topics = "/left/image_rect", "/right/image_rect"
    pair = read_stereo_calibration(saved(PAIRS["ost.ini"]["a"]), sources=topics)
    np.testing.assert_allclose(pair.right_from_left[:3], np.c_[np.eye(3), [-0.12, 0, 0]], atol=1e-9)
    assert camera_of(pair.right) == Camera([[600, 0, 640], [0, 600, 360], [0, 0, 1]], *SIZE)


@pytest.mark.parametrize("entry", ["Camera.bf: 84", "Stereo.b: 0.12"])
def test_one_camera_and_a_baseline_make_a_rectified_pair(saved, entry):
    pair = read_stereo_calibration(saved(lines("Camera.", PINHOLE) + entry), size=SIZE)
    assert camera_of(pair.right) == IDEAL and pair.right_from_left[0, 3] == pytest.approx(-0.12)
    with pytest.raises(ValueError, match="this camera has distortion"):
        read_stereo_calibration(saved(ROS), size=SIZE, baseline=0.12)


@pytest.mark.parametrize(
    "left, right, problem",
    [
        (0, 0, "zero or unknown"),
        (-72, -72, "both cameras' P"),
        (0, 72, "wrong sign, or the cameras are swapped"),
        (-72, 0, "wrong sign, or the cameras are swapped"),
        (0, -0.12, "0.0002 m is implausible"),
        (0, -72_000, "120 m is implausible"),
    ],
)
def test_a_faulty_baseline_is_named_and_can_be_replaced(saved, left, right, problem):
    path = saved(ost("left", shift=left) + ost("right", shift=right))
    with pytest.raises(ValueError, match=f"{problem}.*--baseline"):
        read_stereo_calibration(path)
    pair = read_stereo_calibration(path, baseline=0.2)
    np.testing.assert_allclose(pair.right_from_left[:3, 3], [-0.2, 0, 0])


def test_real_pairs_agree_across_formats(shared_data):
    files = "calibration/kalibr_euroc.yaml", "stereo/euroc_mh01/mav0/cam0/sensor.yaml"
    poses = [read_stereo_calibration(shared_data / file).right_from_left for file in files]
    np.testing.assert_allclose(*poses, atol=1e-9)
    kitti = read_stereo_calibration(shared_data / "stereo/kitti_00/calib.txt")
    np.testing.assert_allclose(kitti.right_from_left[:3, 3], [-386.1448 / 718.856, 0, 0])


def test_kitti_raw_is_rectified_unless_the_size_is_the_sensors(shared_data):
    path = shared_data / "kitti_raw/2011_09_26/calib_cam_to_cam.txt"
    rectified = read_calibration(path, source="image_02")
    K = [[721.5377, 0, 609.5593], [0, 721.5377, 172.854], [0, 0, 1]]
    assert camera_of(rectified) == Camera(K, 1242, 375)
    # The published layout has the cameras 1.08 m ahead of the IMU and 0.72 m above, looking ahead.
    np.testing.assert_allclose(rectified.body_from_camera[[0, 2], 3], [1.08, 0.72], atol=0.02)
    np.testing.assert_allclose(rectified.body_from_camera[:3, 2], [1, 0, 0], atol=0.02)
    raw = read_stereo_calibration(path, size=(1392, 512))
    assert (raw.right.K[0, 0], raw.right.distortion[0]) == (989.5267, -0.3644661)
    np.testing.assert_allclose(raw.right_from_left[:3, 3], [-0.537, 0.00482, -0.01252], atol=1e-4)
    colour = read_stereo_calibration(path, ("image_02", None))
    assert colour.right.name == "image_03"


TEXTS = [text for text, _ in CAMERAS.values()] + [pair.get("a", "") for pair in PAIRS.values()]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(TEXTS),
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(["", " ", "\n", "0", "-", "[]", "{}", "1e308", ":", ",", "x"]),
)
def test_a_damaged_file_gives_a_camera_or_an_error_with_its_name(
    tmp_path_factory, text, place, length, filling
):
    path, start = tmp_path_factory.getbasetemp() / "damaged.txt", int(place * len(text))
    path.write_text(text[:start] + filling + text[start + length :])
    try:
        Camera(*read_calibration(path, size=SIZE).arguments)
        assert np.isfinite(read_stereo_calibration(path, size=SIZE).right_from_left).all()
    except ValueError as error:
        assert "damaged.txt" in str(error)
