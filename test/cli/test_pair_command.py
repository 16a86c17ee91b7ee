import json
from pathlib import Path

import cv2
import numpy as np
import PIL.Image
import pytest
import yaml

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets.opening import open_sequence
from ars_magsac_ros.files.images import read_image, write_image
from ars_magsac_ros.geometry.epipolar import pose_error_deg


@pytest.fixture(scope="module")
def frames():
    return list(open_sequence("demo", step=2, max_frames=2))


def clutter(seed=0, width=320, height=256):
    noise = np.random.default_rng(seed).integers(0, 256, (height // 4, width // 4), np.uint8)
    return cv2.resize(noise, (width, height), interpolation=cv2.INTER_CUBIC)


def write_camera(path, K, width, height):
    matrix = {"rows": 3, "cols": 3, "data": np.ravel(K).tolist()}
    entries = {"image_width": width, "image_height": height, "camera_matrix": matrix}
    entries["distortion_coefficients"] = {"rows": 1, "cols": 5, "data": [0] * 5}
    Path(path).write_text(yaml.safe_dump(entries))


@pytest.fixture(autouse=True)
def files(frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("a.png", frames[0].image)
    write_image("b.png", frames[1].image)
    write_camera("camera.yaml", frames[0].camera.K, *frames[0].size)


@pytest.fixture
def pair(capsys):
    def run(*arguments):
        assert main(["pair", "--detector", "orb", "--json", *map(str, arguments)]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def error_deg(result, frames):
    truth = np.linalg.inv(frames[1].world_from_camera) @ frames[0].world_from_camera
    return pose_error_deg(np.array(result["R"]), np.array(result["t"]), truth[:3, :3], truth[:3, 3])


@pytest.mark.parametrize("detector", ["rootsift", "orb", "xfeat"])
def test_a_camera_gives_the_pose_and_a_picture(pair, frames, detector):
    result = pair("a.png", "b.png", "--camera", "camera.yaml", "--detector", detector)
    assert (result["status"], result["model"], result["version"]) == ("OK", "essential", 1)
    assert error_deg(result, frames) < 1.5
    assert 0 <= result["probability"] <= 1 and result["warnings"] == result["notes"] == []
    assert 100 < result["inlier_count"] <= result["match_count"]
    assert read_image(result["picture"]).shape[1] == 2 * frames[0].size[0]


def test_without_a_camera_f_has_the_true_epipole(pair, frames):
    result = pair("a.png", "b.png")
    truth = np.linalg.inv(frames[0].world_from_camera) @ frames[1].world_from_camera
    epipole, expected = np.linalg.svd(result["F"])[2][-1], frames[0].camera.K @ truth[:3, 3]
    assert result["model"] == "fundamental" and "R" not in result
    np.testing.assert_allclose(epipole / epipole[2], expected / expected[2], atol=10)


def test_the_second_image_may_have_its_own_camera(pair, frames):
    cropped = frames[1].image[20:, 100:]
    write_image("b.png", cropped)
    K = frames[1].camera.K - [[0, 0, 100], [0, 0, 20], [0, 0, 0]]
    write_camera("second.yaml", K, *cropped.shape[::-1])
    result = pair("a.png", "b.png", "--camera", "camera.yaml", "--camera2", "second.yaml")
    assert error_deg(result, frames) < 1.5


def four_numbers(camera, factor=1):
    return " ".join(map(str, camera.K[[0, 1, 0, 1], [0, 1, 2, 2]] * [factor, factor, 1, 1]))


def test_four_numbers_need_no_file_and_millimetres_are_named(pair, frames):
    from_file = pair("a.png", "b.png", "--camera", "camera.yaml")
    assert pair("a.png", "b.png", "--camera", four_numbers(frames[0].camera))["R"] == from_file["R"]
    suspect = pair("a.png", "b.png", "--camera", four_numbers(frames[0].camera, 0.01))
    assert "millimetres" in suspect["warnings"][0]


def test_a_calibration_for_a_larger_image_is_rescaled_on_request(pair, frames, capsys):
    K = np.array([[4, 0, 1.5], [0, 4, 1.5], [0, 0, 1]]) @ frames[0].camera.K
    write_camera("large.yaml", K, *(4 * side for side in frames[0].size))
    assert main(["pair", "a.png", "b.png", "--camera", "large.yaml"]) == 2
    assert "give --rescale-calibration" in capsys.readouterr().err
    result = pair("a.png", "b.png", "--camera", "large.yaml", "--rescale-calibration")
    assert error_deg(result, frames) < 1.5 and "rescaled from 2560 x 1440" in result["notes"][0]


def test_each_photo_takes_the_orientation_that_fits_the_calibration(pair, frames):
    exif = PIL.Image.Exif()
    exif[274] = 6
    PIL.Image.fromarray(np.rot90(frames[0].image)).save("sideways.png", exif=exif)
    PIL.Image.fromarray(frames[1].image).save("flagged.png", exif=exif)
    write_image("mask.png", np.full_like(frames[0].image, 255))
    result = pair("sideways.png", "flagged.png", "--camera", "camera.yaml", "--mask", "mask.png")
    assert result["turns"] == [90, 0] and error_deg(result, frames) < 1.5
    assert ["turned 90" in result["notes"][0], "as stored" in result["notes"][1]] == [True, True]


def test_the_picture_of_large_images_is_reduced(pair):
    write_image("wide.png", clutter(0, 4200, 128))
    assert read_image(pair("wide.png", "wide.png")["picture"]).shape[1] == 1400


def test_kitti_frames_with_their_own_calibration(pair, shared_data):
    folder = shared_data / "kitti/sequences/07"
    images = [folder / f"image_0/0000{number}.png" for number in (80, 81)]
    result = pair(*images, "--camera", folder / "calib.txt")
    first, second = np.loadtxt(shared_data / "kitti/poses/07.txt")[80:82].reshape(2, 3, 4)
    truth = second[:, :3].T @ first[:, :3], second[:, :3].T @ (first[:, 3] - second[:, 3])
    assert pose_error_deg(np.array(result["R"]), np.array(result["t"]), *truth) < 1.5


@pytest.mark.parametrize(
    ("second", "status"),
    [("a.png", "STATIONARY"), ("black.png", "TOO_FEW_MATCHES"), ("other.png", "NO_MODEL")],
)
def test_images_without_a_baseline_give_a_status_and_no_translation(pair, frames, second, status):
    write_image("black.png", 0 * frames[0].image)
    write_image("other.png", np.hstack([clutter(1, 320, 360), clutter(2, 320, 360)]))
    result = pair("a.png", second, "--camera", "camera.yaml")
    assert (result["status"], result["t"]) == (status, None)


def test_flags_reach_the_detector_the_matcher_and_the_estimator(pair, frames):
    write_image("mask.png", 0 * frames[0].image)
    assert pair("a.png", "b.png", "--mask", "mask.png")["feature_counts"] == [0, 0]
    loose = pair("a.png", "b.png", "--max-features", 300)
    strict = pair("a.png", "b.png", "--max-features", 300, "--max-snn-ratio", 0.6)
    assert loose["feature_counts"] == [300, 300] and strict["match_count"] < loose["match_count"]
    assert pair("a.png", "b.png", "--confidence", 1, "--max-iterations", 48)["iterations"] == 48


def test_the_text_has_the_pose_and_the_picture_replaces_no_file(capsys):
    Path("pair.png").write_text("mine")
    assert main(["pair", "a.png", "b.png", "--camera", "camera.yaml", "--detector", "orb"]) == 0
    lines = {line[:13].strip(): line[13:] for line in capsys.readouterr().out.splitlines()}
    assert lines["status"].startswith("OK") and float(lines["t"].split()[2]) < -0.9
    assert 0.5 < float(lines["probability"].partition(",")[0]) <= 1
    assert lines["picture"] == "pair-2.png" and Path("pair.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.png missing.png", "missing.png"),
        ("a.png camera.yaml", "not an image"),
        ("a.png small.png --camera camera.yaml", "small.png is 320 x 256 pixels"),
        ("a.png b.png --mask small.png", "mask is 320 x 256"),
        ("a.png b.png --out ./b.png", "would overwrite the input"),
        ("a.png b.png --out camera.yaml", "must name an image"),
        ("a.png b.png --camera2 camera.yaml", "need --camera"),
        ("a.png b.png --detector superpoint", "needs a weights file"),
        ("a.png b.png --max-snn-ratio 2", "max_snn_ratio"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(capsys, arguments, cause):
    write_image("small.png", clutter())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["pair", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_straight_drive_without_a_camera_gives_no_guess_as_its_pose(pair):
    assert pair("a.png", "b.png")["pose_status"] == "AMBIGUOUS"
    asked = pair("a.png", "b.png", "--model=focal")
    assert asked["status"] == "AMBIGUOUS" and asked["focal_length"] > 0 and asked["t"]


def test_a_turn_without_a_camera_gives_its_rotation_focal_length_and_homography(pair, frames):
    K = np.array([[450, 0, 320], [0, 450, 180], [0, 0, 1.0]])
    R = cv2.Rodrigues(np.array([0.05, 0.25, 0.02]))[0]
    H = K @ R @ np.linalg.inv(K)
    write_image("b.png", cv2.warpPerspective(frames[0].image, H, frames[0].size))
    result = pair("a.png", "b.png", "--detector=rootsift")
    assert result["pose_status"] == "ROTATION_ONLY" and result["t"] is None
    assert result["focal_length"] == pytest.approx(450, rel=0.03)
    np.testing.assert_allclose(result["R"], R, atol=0.01)
    result = pair("a.png", "b.png", "--model=homography", "--camera=450 450 320 180")
    np.testing.assert_allclose(result["H"], H / H[2, 2], rtol=0.03, atol=0.01)
    np.testing.assert_allclose(result["poses"][0]["R"], R, atol=0.003)
    assert main(["pair", "a.png", "b.png", "--model=homography", "--camera=camera.yaml"]) == 0


def test_gravity_is_used_and_named_if_it_is_wrong(pair, frames):
    level = pair("a.png", "b.png", "--camera=camera.yaml", "--gravity=0 1 0 0 1 0")
    assert level["status"] == "OK" and error_deg(level, frames) < 1.5
    turned = pair("a.png", "b.png", "--camera=camera.yaml", "--rotation=0 0.2 0 0.98")
    assert turned["status"] == "AMBIGUOUS" and "contradict" in turned["warnings"][0]
    assert main(["pair", "a.png", "b.png", "--gravity=0 1 0 0 1 0"]) == 2
