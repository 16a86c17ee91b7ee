"""Calibrations of ROS, Kalibr, EuRoC, OpenCV and KITTI."""

import cv2
import numpy as np
import pytest

from ars_magsac_ros import Camera
from ars_magsac_ros.files.calibration import read_calibration

K = [[400.0, 0, 320], [0, 410, 240], [0, 0, 1]]
CAMERA = Camera(K, 640, 480, "plumb_bob", [-0.2, 0.05, 1e-5, 0.002])
ROS = """\
image_width: 640
image_height: 480
camera_name: left
camera_matrix:
  rows: 3
  cols: 3
  data: [400, 0, 320, 0, 410, 240, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  data: [-0.2, 0.05, 1e-05, 0.002, 0]
"""
TOPIC_ECHO = """\
height: 480
width: 640
distortion_model: plumb_bob
d: [-0.2, 0.05, 1.0e-05, 0.002, 0.0]
k: [400.0, 0.0, 320.0, 0.0, 410.0, 240.0, 0.0, 0.0, 1.0]
---
"""
KALIBR = """\
cam0:
  camera_model: pinhole
  intrinsics: [400, 410, 320, 240]
  distortion_model: radtan
  distortion_coeffs: [-0.2, 0.05, 1e-05, 0.002]
  resolution: [640, 480]
  T_cam_imu:
  - [0, -1, 0, 0.1]
  - [1, 0, 0, 0]
  - [0, 0, 1, 0]
  - [0, 0, 0, 1]
cam1:
  intrinsics: [190, 190, 256, 256]
  distortion_model: equidistant
  distortion_coeffs: [0.003, 0, 0, 0]
  resolution: [512, 512]
  rostopic: /fisheye/image
"""
EUROC = """\
%YAML:1.0
resolution: [640, 480]
camera_model: pinhole
intrinsics: [400, 410, 320, 240] #fu, fv, cu, cv
distortion_model: radial-tangential
distortion_coefficients: [-0.2, 0.05, 1e-05, 0.002]
"""


def saved(tmp_path, text, name="camera.yaml", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.parametrize("text", [ROS, TOPIC_ECHO, KALIBR, EUROC], ids=lambda text: text[:5])
def test_every_format_gives_the_same_camera_also_from_windows(tmp_path, text):
    assert Camera.from_file(saved(tmp_path, text)) == CAMERA
    windows = text.replace("\n  ", "\n\t").replace("\n", "\r\n\r\n")
    assert Camera.from_file(saved(tmp_path, windows, "camera.txt", "utf-16")) == CAMERA


def test_a_file_that_opencv_wrote_is_read(tmp_path):
    storage = cv2.FileStorage(str(tmp_path / "camera.yml"), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write("camera_matrix", np.array(K))
    storage.write("distortion_coefficients", np.arange(8.0) / 100)
    storage.release()
    expected = Camera(K, 640, 480, "rational_polynomial", np.arange(8.0) / 100)
    assert Camera.from_file(tmp_path / "camera.yml") == expected


def test_one_of_several_cameras_is_chosen_by_name_or_topic(tmp_path):
    path = saved(tmp_path, KALIBR)
    assert Camera.from_file(path, "cam1").distortion_model == "equidistant"
    for source in ("/fisheye/image", "/rig/cam1/image_raw"):
        assert read_calibration(path, source=source).name == "cam1"
    with pytest.raises(ValueError, match="no camera 'cam2'; it has cam0, cam1"):
        Camera.from_file(path, "cam2")
    with pytest.raises(ValueError, match="no camera 'right'"):
        Camera.from_file(saved(tmp_path, ROS), "right")


def test_kalibr_mounting_is_inverted_to_the_camera_on_the_body(tmp_path):
    mounting = read_calibration(saved(tmp_path, KALIBR)).body_from_camera
    np.testing.assert_allclose(mounting[:3], [[0, 1, 0, 0], [-1, 0, 0, 0.1], [0, 0, 1, 0]])


@pytest.mark.parametrize(
    "text, problem",
    [
        (ROS.replace("410, ", ""), "line 4: camera_matrix must hold 9 numbers, not 8"),
        (ROS.replace("410", "f"), "line 4: camera_matrix must hold numbers"),
        (ROS.replace("410", ".nan"), "line 4: camera_matrix must hold numbers.*not a finite"),
        (ROS.replace("410", "0"), "K is singular"),
        (ROS.replace("640", "640.5"), "line 1: image_width must be a positive whole number"),
        (ROS.replace("plumb_bob", "fov"), "line 8: distortion_model is 'fov', a lens model"),
        (ROS[: ROS.index("distortion_model")], "has no distortion_coefficients: it is truncated"),
        (KALIBR.replace("pinhole", "omni"), "line 2: camera_model is 'omni', a lens model"),
        (KALIBR.replace("[1, 0, 0, 0]", "[2, 0, 0, 0]"), "line 7: T_cam_imu is not a rotation"),
        ("", "is not a camera calibration"),
    ],
    ids=range(10),
)
def test_a_faulty_calibration_names_the_file_and_the_cause(tmp_path, text, problem):
    with pytest.raises(ValueError, match=f"camera.yaml.*{problem}"):
        Camera.from_file(saved(tmp_path, text))


def test_kitti_takes_its_size_from_the_images_beside_it(tmp_path):
    rows = "P0: 400 0 320 0 0 410 240 0 0 0 1 0\nP2: 400 0 320 40 0 410 240 0 0 0 1 0\n"
    path = saved(tmp_path, rows, "calib.txt")
    with pytest.raises(ValueError, match="lacks the image size"):
        Camera.from_file(path)
    (tmp_path / "image_0").mkdir()
    cv2.imwrite(str(tmp_path / "image_0/000000.png"), np.zeros((480, 640), np.uint8))
    assert Camera.from_file(path) == Camera(K, 640, 480)
    np.testing.assert_allclose(read_calibration(path, "P2").body_from_camera[:3, 3], [-0.1, 0, 0])


def test_real_files_agree_about_the_euroc_camera(shared_data):
    kalibr = shared_data / "calibration/kalibr_euroc.yaml"
    euroc = shared_data / "euroc_flying/mav0/cam0/sensor.yaml"
    assert Camera.from_file(kalibr) == Camera.from_file(euroc)
    mountings = [read_calibration(path).body_from_camera for path in (kalibr, euroc)]
    np.testing.assert_allclose(*mountings, atol=1e-9)
    fisheye = Camera.from_file(shared_data / "calibration/kalibr_tum_vi_fisheye.yaml")
    assert (fisheye.distortion_model, fisheye.width) == ("equidistant", 512)
    assert Camera.from_file(shared_data / "calibration/ros_camera_info.yaml").K[0, 0] == 438.783367
