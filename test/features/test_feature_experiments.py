import json

import numpy as np
import pytest
from pictures import clutter
from scipy.spatial.transform import Rotation

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.files.images import write_image

FEW_PAIRS = ["demo", "--step", "2", "--max-frames", "3", "--gaps", "1", "2"]


@pytest.fixture
def rows(tmp_path):
    def run(name, *arguments):
        assert main(["experiment", name, *map(str, arguments), "--out", str(tmp_path / "out")]) == 0
        return json.loads((tmp_path / "out" / f"{name}.json").read_text())["rows"]

    return run


@pytest.mark.parametrize("command", [["descriptors"], ["detectors", "--detectors", "sift", "orb"]])
def test_detectors_are_compared_on_the_same_pairs(rows, command):
    first, second = rows(command[0], *FEW_PAIRS, *command[1:])
    assert first["Pairs"] == second["Pairs"] == 3
    assert first["True matches"] != second["True matches"]
    aucs = [row["AUC@10"]["value"] for row in (first, second)]
    assert min(aucs) > 85
    assert second["Gain"]["value"] == pytest.approx(aucs[1] - aucs[0])


def test_xfeat_s_scale_and_orientation_reach_the_prior(rows):
    pytest.importorskip("torch")
    without, predicted = rows("xfeat", *FEW_PAIRS)
    assert min(without["AUC@10"]["value"], predicted["AUC@10"]["value"]) > 80
    assert predicted["Precision gain"]["value"] != 0


def test_the_matcher_is_timed_on_the_same_result_as_opencv(rows):
    for row in rows("matcher", "demo", "--max-frames", 2, "--max-features", 200):
        assert row["Same mutual matches, %"]["value"] > 98
        ratio = row["OpenCV, ms"]["value"] / row["Ours, ms"]["value"]
        assert row["Times faster"]["value"] == pytest.approx(ratio)


def test_the_shipped_network_s_angles_beat_an_untrained_one_s(rows, tmp_path):
    pytest.importorskip("torch")
    write_image(tmp_path / "images" / "0.png", clutter())
    results = rows("scale-orientation", tmp_path / "images", "--pairs", 2, "--detector", "orb")
    moved, found, untrained = (row["Median angle error, °"]["value"] for row in results)
    assert moved < 0.7 * untrained and found < 10


def test_images_without_ground_truth_are_refused(tmp_path, capsys):
    write_image(tmp_path / "0.png", clutter())
    assert main(["experiment", "descriptors", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "ground truth" in capsys.readouterr().err


def test_photos_with_a_colmap_model_count_as_a_sequence(rows, tmp_path):
    (tmp_path / "sparse").mkdir()
    poses = []
    for index, frame in enumerate(open_sequence("demo", step=2, max_frames=3)):
        write_image(tmp_path / "images" / f"{index}.png", frame.image)
        pose = np.linalg.inv(frame.world_from_camera)
        quaternion = np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)
        poses.append(f"{index} {' '.join(map(str, [*quaternion, *pose[:3, 3]]))} 1 {index}.png\n\n")
    (width, height), K = frame.size, frame.camera.K
    camera = f"1 PINHOLE {width} {height} {K[0, 0]} {K[1, 1]} {K[0, 2] + 0.5} {K[1, 2] + 0.5}\n"
    (tmp_path / "sparse/cameras.txt").write_text(camera)
    (tmp_path / "sparse/images.txt").write_text("".join(poses))
    first, second = rows("descriptors", tmp_path, "--gaps", 1, 2, "--max-features", 500)
    assert second["Pairs"] == 3 and second["AUC@10"]["value"] > 85
    assert 50 < second["True matches"]["value"] < 500
    assert second["Times faster"] == pytest.approx(first["Detection, ms"] / second["Detection, ms"])


@pytest.mark.slow
def test_our_sift_is_no_worse_than_opencv_s_on_real_handheld_video(rows, shared_data):
    choice = ["--step", 6, "--max-frames", 30, "--gaps", 1, 2]
    names = ["--detectors", "opencv-rootsift", "rootsift"]
    theirs, ours = rows("detectors", shared_data / "rgbd/hololens", *choice, *names)
    assert ours["Gain"]["value"] > -0.5
    assert ours["True matches"]["value"] > 1.3 * theirs["True matches"]["value"]
    assert ours["Prior's AP, %"] > max(theirs["Prior's AP, %"] - 1, ours["SNN's AP, %"] + 5)
