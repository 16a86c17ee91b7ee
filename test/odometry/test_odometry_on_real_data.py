"""The figures of docs/results.md, as floors."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.features import create_detector


def run(data, out, *flags):
    assert main(["run", str(data), "--out", str(out), *flags]) == 0
    assert (out / "report.html").exists()
    return json.loads((out / "metrics.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def kitti_features(shared_data, tmp_path_factory):
    """Sequence 07 with the default features, which take most of a run's time."""
    detect, bag = create_detector().detect, tmp_path_factory.mktemp("kitti") / "07"
    frames = open_sequence(shared_data / "kitti/sequences/07")
    write_bag(bag, (replace(frame, image=None, features=detect(frame.image)) for frame in frames))
    return bag


def test_kitti_07_with_true_step_lengths(kitti_features, tmp_path):
    metrics = run(kitti_features, tmp_path, "--scale", "ground_truth")
    assert metrics["status_counts"]["OK"] == metrics["pairs"] == 159
    assert metrics["median_pose_error_deg"] <= 0.6 and metrics["max_pose_error_deg"] <= 3
    assert metrics["endpoint_drift_percent"] <= 0.6


def test_kitti_07_with_the_cameras_height(kitti_features, tmp_path):
    metrics = run(kitti_features, tmp_path, "--camera-height", "1.65")
    assert metrics["alignment_scale"] == 1 and metrics["ate_rmse_m"] <= 0.35
    assert metrics["endpoint_drift_percent"] <= 1.1  # 0.7 to 0.9, by the first frame


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scale", "frames", "most"),
    [
        ("rgbd/freiburg1_xyz", "none", 110, 0.008),  # out of reach without the rolling shutter
        ("rgbd/hololens", "depth", 50, 0.025),
        ("stereo/euroc_mh01", "stereo", 30, 0.01),
    ],
)
def test_cameras_indoors(name, scale, frames, most, shared_data, tmp_path):
    metrics = run(shared_data / name, tmp_path, f"--scale={scale}", f"--max-frames={frames}")
    assert metrics["ate_rmse_m"] < most and metrics["tracking_counts"]["LOST"] == 0
    assert not any("depth disagrees" in warning for warning in metrics["warnings"])


@pytest.mark.parametrize("flags", [["--scale=none"], ["--camera-height=1", "--detector=orb"]])
def test_a_drone_that_stands_does_not_move(flags, shared_data, tmp_path):
    metrics = run(shared_data / "euroc_standing", tmp_path, *flags)
    rows = np.loadtxt(tmp_path / "trajectory.tum")
    assert metrics["status_counts"]["STATIONARY"] == 11
    assert not rows[:, 1:4].any()

    # It sways by 0.05 degrees, which optical flow measures too.
    first, *later = open_sequence(shared_data / "euroc_standing")
    corners = cv2.goodFeaturesToTrack(first.image, 500, 0.01, 8)
    for frame, quaternion in zip(later, rows[1:, 4:], strict=True):
        flow = cv2.calcOpticalFlowPyrLK(first.image, frame.image, corners, None)[0] - corners
        right, down = np.median(flow[:, 0], axis=0) / first.camera.K[0, 0]
        assert np.abs(2 * quaternion[:3] - (down, -right, 0)).max() < np.radians(0.02)


@pytest.mark.parametrize(
    ("name", "frames", "drift"),
    [("euroc_flying", 10, 6), ("kitti_plain", 12, 1.2), ("bags/tiny_svo.bag", 10, None)],
)
def test_other_recordings_are_tracked(name, frames, drift, shared_data, tmp_path):
    metrics = run(shared_data / name, tmp_path, "--detector=orb")
    assert metrics["frames"] == frames and metrics["tracking_counts"]["LOST"] == 0
    assert drift is None or metrics["endpoint_drift_percent"] < drift
