"""A calibration and the images at hand: size, orientation, rectification and plausibility."""

import cv2
import numpy as np
import pytest

from ars_magsac_ros import Camera
from ars_magsac_ros.files.calibration import (
    MissingSize,
    calibration_warnings,
    fit_calibration,
    is_rectified_topic,
    read_calibration,
    ros_distortion_model,
)

CAMERA = Camera([[500, 0, 330], [0, 510, 235], [0, 0, 1]], 640, 480, distortion=[-0.2, 0, 0, 0])
RAW = "width: 640\nheight: 480\nK: [500, 0, 330, 0, 510, 235, 0, 0, 1]\nD: [-0.2, 0, 0, 0, 0]\n"


def test_a_rescaled_camera_sees_a_resized_spot_in_the_same_direction():
    x, y = np.meshgrid(np.arange(640), np.arange(480))
    small = cv2.resize(np.exp(-((x - 101) ** 2 + (y - 50) ** 2) / 200), (160, 120))
    moments = cv2.moments(small)
    spot = [moments["m10"] / moments["m00"], moments["m01"] / moments["m00"]]
    rescaled = Camera(*fit_calibration(CAMERA, (160, 120), rescale=True).arguments)
    np.testing.assert_allclose(rescaled.rays([spot]), CAMERA.rays([[101, 50]]), atol=1e-5)


@pytest.mark.parametrize(
    "size, rescale, ending",
    [
        ((213, 160), False, "give --rescale-calibration"),
        ((640, 360), False, "is for 640 x 480"),
        ((640, 360), True, "rescaling cannot adapt it"),
        ((480, 640), False, "has no rotation flag that says which way"),
    ],
)
def test_the_size_error_suggests_only_what_would_help(size, rescale, ending):
    with pytest.raises(ValueError, match=f"a.png is {size[0]} x {size[1]} pixels.*{ending}$"):
        fit_calibration(CAMERA, size, rescale=rescale, image="a.png")


@pytest.mark.parametrize(
    "size, flag, turn",
    [((640, 480), 90, 0), ((640, 480), 180, 0), ((480, 640), 90, 90), ((960, 1280), -90, 270)],
)
def test_an_image_is_turned_only_if_that_alone_fits(size, flag, turn):
    found = fit_calibration(CAMERA, size, turn=flag, rescale=True)
    assert found.turn == turn and found.width > found.height
    assert (f"turned {turn}" if turn else "as stored") in found.notes[-1]


def test_four_numbers_take_the_size_and_orientation_of_the_images():
    assert Camera(*read_calibration("500 510 330 235", size=(640, 480)).arguments) == Camera(
        CAMERA.K, 640, 480
    )
    portrait = read_calibration("500, 510, 235, 330", size=(640, 480), turn=90)
    assert (portrait.turn, portrait.width) == (90, 480)
    with pytest.raises(MissingSize):
        read_calibration("500 510 330 235")
    with pytest.raises(ValueError, match='four numbers "FX FY CX CY", not "500 330 235"'):
        read_calibration("500 330 235", size=(640, 480))
    with pytest.raises(ValueError, match="does not say which size"):
        read_calibration("500 510 330 235", size=(640, 480), rescale=True)


def test_rectified_images_get_the_projection_matrix(tmp_path):
    path = tmp_path / "camera.yaml"
    path.write_text(RAW + "P: [400, 0, 320, 0, 0, 400, 240, 0, 0, 0, 1, 0]")
    rectified = Camera([[400, 0, 320], [0, 400, 240], [0, 0, 1]], 640, 480)
    found = read_calibration(path, source="/front/image_rect_color")
    assert Camera(*found.arguments) == rectified and "projection matrix P" in found.notes[0]
    assert Camera.from_file(path, "rectified") == rectified
    for name, source in ((None, "/front/image_raw"), ("raw", "/front/image_rect")):
        assert Camera(*read_calibration(path, name, source=source).arguments) == CAMERA


def test_rectified_images_are_never_undistorted_again(tmp_path):
    path, topic = tmp_path / "camera.yaml", "/infra1/image_rect_raw"
    path.write_text(RAW)
    with pytest.raises(ValueError, match="describes only the raw, distorted ones"):
        read_calibration(path, source=topic)
    for made_on_them in (f"{RAW}rostopic: {topic}", RAW.replace("-0.2", "0.007")):
        path.write_text(made_on_them)
        assert read_calibration(path, source=topic).distortion.any()
    assert not any(map(is_rectified_topic, ["/unrectified/image", "/corrected", "/direct"]))


@pytest.mark.parametrize(
    "numbers, distortion, cause",
    [
        ((1000, 1000, 639.5, 479.5), (), "another size, of about 1280 x 960"),
        ((250, 250, 160, 120), (), "another size"),
        ((4.2, 4.2, 320, 240), (), "millimetres"),
        ((50_000, 50_000, 320, 240), (), "too long"),
        ((500, 320, 320, 240), (), "differ"),
        ((500, 500, 320, 240), (0.2, -0.8, 0.9, 0.001, 0.002), "the order must be"),
    ],
)
def test_a_suspect_calibration_is_named_with_its_likely_cause(numbers, distortion, cause):
    fx, fy, cx, cy = numbers
    camera = Camera([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], 640, 480, distortion=distortion)
    (warning,) = calibration_warnings(camera)
    assert cause in warning


def test_real_calibrations_are_not_suspect(shared_data):
    files = [*shared_data.glob("calibration/*"), *shared_data.glob("rgbd/*/camera.yaml")]
    files += [shared_data / "stereo/kitti_00/calib.txt", *shared_data.glob("photos/**/cameras.txt")]
    assert len(files) >= 10
    assert [calibration_warnings(Camera.from_file(file)) for file in files] == [[]] * len(files)


def test_the_names_of_drivers_become_those_of_ros():
    names = "Brown Conrady", "None", "", "Kannala Brandt4", "Ftheta"
    expected = ["plumb_bob"] * 3 + ["equidistant", "Ftheta"]
    assert [ros_distortion_model(name, 4) for name in names] == expected
