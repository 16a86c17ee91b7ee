import json

import numpy as np
import pytest
from screws import exp
from simulated_street import FORWARD, drive, exact_motion

import ars_magsac_ros as ars
from ars_magsac_ros.metrics.trajectory import pair_errors, trajectory_metrics


@pytest.mark.parametrize("fit_scale", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ate_equals_evos(fit_scale, seed):
    metrics = pytest.importorskip("evo.core.metrics")
    from evo.core.trajectory import PosePath3D
    from evo.main_ape import ape

    rng = np.random.default_rng(seed)
    truth = drive(rng.uniform(2, 8, 60), rng.normal(0, 1, 60))
    estimated = np.array([exp(rng.normal(0, 0.2, 6)) @ pose for pose in truth])
    estimated = exp(rng.normal(size=6)) @ estimated
    estimated[:, :3, 3] *= 1.3
    paths = (PosePath3D(poses_se3=list(poses.copy())) for poses in (truth, estimated))
    theirs = ape(*paths, metrics.PoseRelation.translation_part, align=True, correct_scale=fit_scale)
    ours = trajectory_metrics(estimated, truth, fit_scale)
    assert ours["ate_rmse_m"] == pytest.approx(theirs.stats["rmse"], rel=1e-9)


def test_a_straight_path_that_is_two_percent_too_long():
    truth = exp(np.arange(6.0)) @ drive([10.001] * 250)
    found = trajectory_metrics(drive([10.001 * 1.02] * 250), truth, fit_scale=False)
    assert found["endpoint_drift_percent"] == pytest.approx(2)
    assert found["kitti_translation_error_percent"] == pytest.approx(2, rel=1e-3)
    assert found["ate_rmse_m"] == pytest.approx(0.02 * np.std(1.0001 * np.arange(251)))
    counts = {row["length_m"]: row["segments"] for row in found["segment_errors"]}
    assert (counts[100], counts[200]) == (16, 6) and 300 not in counts
    assert trajectory_metrics(drive([3] * 250), truth, fit_scale=True)["endpoint_error_m"] < 1e-9


def test_a_steady_veer_is_measured_in_degrees_a_metre():
    found = trajectory_metrics(drive([10.001] * 150, np.radians(0.1)), drive([10.001] * 150), False)
    assert found["kitti_rotation_error_deg_per_m"] == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("fit_scale", [False, True])
@pytest.mark.parametrize(("ours", "true"), [(0, 0), (0, 1), (1, 0)])
def test_motionless_paths_give_valid_json(ours, true, fit_scale):
    found = trajectory_metrics(drive([ours] * 5), drive([true] * 5), fit_scale)
    assert json.loads(json.dumps(found, allow_nan=False))["kitti_translation_error_percent"] is None
    assert found["endpoint_drift_percent"] == (pytest.approx(100) if true else None)


def test_a_pair_may_lack_a_direction_only_if_the_camera_stood():
    cameras = drive([5]) @ FORWARD
    step = np.linalg.inv(cameras[0]) @ cameras[1]
    standing = exact_motion(cameras, 0, 1, status=ars.Status.STATIONARY, direction=None)
    assert pair_errors(standing, np.eye(4))[2] == pytest.approx(0)
    assert pair_errors(standing, step)[2] == 180
    assert pair_errors(exact_motion(cameras, 0, 1), step)[2] == pytest.approx(0)
    assert pair_errors(exact_motion(cameras, 0, 1), np.linalg.inv(step))[2] == pytest.approx(180)
    assert pair_errors(exact_motion(cameras, 0, 1, rotation=None), step)[2] == 180
