"""`ars-magsac run --imu`, on the rendered drive's first bend."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ars_magsac_ros import estimate_relative_pose
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.features import create_detector
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.odometry import FrontEnd, Odometry, Tracking
from ars_magsac_ros.offline.report_charts import View
from ars_magsac_ros.offline.result_files import read_trajectory
from ars_magsac_ros.offline.run_pipeline import Pipeline
from ars_magsac_ros.simulation.routes import GYROSCOPE_BIAS, IMU

LATE_NS = 30_000_000


def run(data, out, *flags):
    assert main(["run", str(data), "--out", str(out), *flags]) == 0
    return json.loads((out / "metrics.json").read_text(), parse_constant=pytest.fail)


def with_samples(frames, change):
    return [
        replace(frame, imu_samples=tuple(change(*sample) for sample in frame.imu_samples))
        for frame in frames
    ]


@pytest.fixture(scope="module")
def frames():
    detect = create_detector(max_features=500).detect
    sequence = open_sequence("demo", imu=True, start=25, max_frames=32, step=2)
    return [replace(frame, image=None, features=detect(frame.image)) for frame in sequence]


@pytest.fixture(scope="module")
def finished(frames, tmp_path_factory):
    folder = tmp_path_factory.mktemp("imu")
    late = with_samples(frames, lambda stamp, *values: (stamp + LATE_NS, *values))
    write_bag(folder / "bag", late, imu=IMU)
    return folder, run(folder / "bag", folder / "out", "--imu")


def test_one_camera_gets_metres_and_the_imus_delay_and_bias(finished):
    _, metrics = finished
    assert (metrics["scale_source"], metrics["alignment"]) == ("imu", "se3")
    assert metrics["ok_percent"] > 50 and metrics["ate_ok_rmse_m"] < 0.05
    assert metrics["time_shift_s"] == pytest.approx(LATE_NS / 1e9, abs=0.005)
    np.testing.assert_allclose(metrics["gyroscope_bias"], GYROSCOPE_BIAS, atol=1e-3)
    assert metrics["likely_causes"] == []


def test_the_files_have_z_up_from_their_first_row_and_the_report_draws_them_so(finished):
    path = read_trajectory(finished[0] / "out")
    tilts = np.degrees(np.linalg.norm(path.poses[:, 2, :3] - path.truth[:, 2, :3], axis=1))
    assert tilts[0] < 8 and tilts[-1] < 1  # the first is a guess, made while braking
    is_ok = path.tracking == Tracking.OK
    offsets = View(path, 1.0, "m", is_upright=True).truth - path.poses
    assert np.abs(offsets[is_ok, :3, 3]).max() < 0.5
    page = (finished[0] / "out/report.html").read_text()
    assert all(title in page for title in ("Velocity", "Bias of the gyroscope", "Time shift"))


def test_a_gyro_in_degrees_is_named_and_costs_only_the_metres(frames, tmp_path):
    faulty = with_samples(frames[:16], lambda stamp, rate, force: (stamp, np.degrees(rate), force))
    write_bag(tmp_path / "bag", faulty, imu=IMU)
    metrics = run(tmp_path / "bag", tmp_path / "out", "--imu")
    (cause,) = metrics["likely_causes"]
    assert "degrees" in cause and metrics["ok_percent"] == 0 and "time_shift_s" not in metrics
    path = read_trajectory(tmp_path / "out")
    ours, true = (invert(poses[0]) @ poses[-1] for poses in (path.poses, path.truth))
    np.testing.assert_allclose(ours[:3, :3], true[:3, :3], atol=0.01)


def test_the_gyro_guides_the_two_view_estimator(frames):
    priors = []

    def estimate(*arguments, **prior):
        priors.append(prior.get("rotation"))
        return estimate_relative_pose(*arguments, **prior)

    results = list(Pipeline(None, FrontEnd(), estimate, Odometry(imu=IMU)).results(frames[:20]))
    true = invert(results[-1].frame.world_from_camera) @ results[-1].reference.world_from_camera
    assert priors[0] is None and abs(true[0, 2]) > 0.05
    np.testing.assert_allclose(priors[-1], true[:3, :3], atol=0.005)


def test_a_suite_repeats_a_flag_and_scores_the_frames_that_are_ok(finished, tmp_path):
    folder, metrics = finished
    (tmp_path / "shift.yaml").write_text("timeshift_cam_imu: 0.0\n")
    files = f"[{folder / 'bag/imu.yaml'}, shift.yaml]"
    (tmp_path / "suite.yaml").write_text(
        f"recordings:\n  bend: {{data: {folder / 'bag'}, imu-calibration: {files}}}\nrepeats: 1\n"
    )
    assert main(["evaluate", str(tmp_path / "suite.yaml"), "--out", str(tmp_path / "out")]) == 0
    (row,) = json.loads((tmp_path / "out/summary.json").read_text())["rows"]
    assert row["median_ate_ok_m"] == pytest.approx(metrics["ate_ok_rmse_m"], rel=1e-4)
    assert row["median_not_ok_percent"] == pytest.approx(100 - metrics["ok_percent"])
