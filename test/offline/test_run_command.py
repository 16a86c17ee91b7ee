"""`ars-magsac run`, on the rendered drive and on bags made from it."""

import csv
import json
import os
import re
import runpy
import signal
import subprocess
import sys
import time
import weakref
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from ars_magsac_ros import estimate_relative_pose
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.files.images import write_image
from ars_magsac_ros.odometry import FrontEnd, Odometry
from ars_magsac_ros.offline import run_folder
from ars_magsac_ros.offline.prefetch import AHEAD
from ars_magsac_ros.offline.run_pipeline import Pipeline
from ars_magsac_ros.offline.run_summary import WORST_PAIRS

ROOT = Path(__file__).parents[2]
FRAMES = 16
ORB = ("--detector", "orb")


def run(data, out, *flags, code=0):
    assert main(["run", str(data), "--out", str(out), *flags]) == code
    return metrics_of(out)


def metrics_of(out):
    return json.loads((out / "metrics.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def frames():
    """Into the drive's first bend."""
    return list(open_sequence("demo", start=36, max_frames=FRAMES))


@pytest.fixture(scope="module")
def feature_frames(frames):
    detect = create_detector("orb", None).detect
    return [replace(frame, image=None, features=detect(frame.image)) for frame in frames]


@pytest.fixture(scope="module")
def feature_bag(feature_frames, tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "features"
    write_bag(path, feature_frames)
    return path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    run("demo", out, "--start=36", f"--max-frames={FRAMES}", "--scale=camera_height", *ORB)
    return out


def test_evo_loads_both_trajectories_and_finds_the_same_ate(finished):
    file_interface = pytest.importorskip("evo.tools.file_interface")
    from evo.core.metrics import PoseRelation
    from evo.main_ape import ape

    tum = file_interface.read_tum_trajectory_file(finished / "trajectory.tum")
    kitti = file_interface.read_kitti_poses_file(finished / "trajectory.kitti")
    truth = file_interface.read_tum_trajectory_file(finished / "trajectory_truth.tum")
    assert tum.check()[0] and kitti.check()[0] and tum.num_poses == FRAMES
    np.testing.assert_allclose(tum.poses_se3, kitti.poses_se3, atol=1e-7)
    theirs = ape(truth, tum, PoseRelation.translation_part, align=True).stats["rmse"]
    assert metrics_of(finished)["ate_rmse_m"] == pytest.approx(theirs, rel=1e-4)


def test_the_metrics_agree_with_the_table_of_pairs(finished):
    metrics = metrics_of(finished)
    rows = list(csv.DictReader((finished / "pairs.csv").read_text().splitlines()))
    errors = np.array([float(row["pose_error_deg"]) for row in rows])
    assert metrics["complete"] and metrics["synthetic"] and metrics["frames"] == FRAMES
    assert metrics["tracking_counts"]["OK"] == len(rows) == FRAMES - 1
    assert +Counter(metrics["status_counts"]) == Counter(row["status"] for row in rows)
    assert metrics["median_pose_error_deg"] == pytest.approx(np.median(errors), rel=1e-4)
    assert metrics["auc_10"] == pytest.approx(100 - 10 * errors.mean(), rel=1e-4)
    assert metrics["scale_source"] == "camera_height" and metrics["endpoint_drift_percent"] < 3


def test_the_report_needs_no_other_file(finished):
    page = (finished / "report.html").read_text()
    sources = re.findall(r'(?:src|href)="([^;"]*)', page)
    assert sources[:8] == ["data:image/svg+xml"] * 8 and set(sources[8:]) == {"data:image/jpeg"}
    assert re.search(r'class="figures"><div><b>[0-9.]+%</b>error over', page)
    assert metrics_of(finished)["weights_sha256"] in page
    numbers = sorted(map(int, re.findall(r"<h3>Frame (\d+)", page)))
    assert numbers and all(np.diff(numbers) >= 10)  # the worst pairs are a second apart


def test_a_bag_of_features_gives_the_trajectory_of_its_images(finished, feature_bag, tmp_path):
    run(feature_bag, tmp_path, "--camera-height=1.65")
    assert (tmp_path / "trajectory.tum").read_text() == (finished / "trajectory.tum").read_text()


@pytest.mark.parametrize("scale", ["none", "speed", "ground_truth"])
def test_a_bag_of_matches_is_followed_with_each_scale_source(scale, feature_frames, tmp_path):
    def matched(reference, frame):
        return replace(
            frame,
            features=None,
            matches=match_features(reference.features, frame.features),
            reference_stamp_ns=reference.stamp_ns,
            world_from_reference=reference.world_from_camera,
            speeds=reference.speeds + frame.speeds
            if reference is feature_frames[0]
            else frame.speeds,
        )

    write_bag(tmp_path / "bag", [matched(*pair) for pair in pairwise(feature_frames)])
    metrics = run(tmp_path / "bag", tmp_path / "out", "--scale", scale)
    assert metrics["frames"] == FRAMES and metrics["warnings"] == []
    assert metrics["endpoint_drift_percent"] < 2
    assert metrics["alignment"] == ("sim3" if scale == "none" else "se3")


def test_black_frames_without_truth_give_a_report_and_a_name_stays_text(frames, tmp_path):
    black = [replace(frame, image=0 * frame.image, world_from_camera=None) for frame in frames[:6]]
    bag = tmp_path / "<b onclick=x>$a^{$"
    write_bag(bag, black)
    metrics = run(bag, tmp_path / "out", *ORB)
    assert metrics["tracking_counts"]["LOST"] == 5 and "ate_rmse_m" not in metrics
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;b onclick=x&gt;$a^{$" in page and "<b onclick" not in page
    assert "5 of 5 pairs: no pose" in page and "Too few features" in page


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--scale=ground_truth", "--ground-truth=none"], "--ground-truth"),
        (["--scale=camera_height"], "--camera-height"),
        (["--camera-height=-1"], "above zero"),
        (["--mounting=1 2 3"], "roll pitch yaw"),
        (["--threshold=-1"], "threshold"),
        (["--max-frames=1"], "no pair of frames"),
    ],
)
def test_bad_input_is_named_and_leaves_the_last_run_alone(
    flags, named, feature_bag, finished, capsys
):
    before = {path: path.read_bytes() for path in finished.iterdir()}
    run(feature_bag, finished, *flags, code=2)
    assert named in capsys.readouterr().err
    assert {path: path.read_bytes() for path in finished.iterdir()} == before


def test_a_second_run_replaces_the_first_but_never_a_strangers_files(feature_bag, tmp_path, capsys):
    (tmp_path / "trajectory.tum").write_text("mine")
    assert main(["run", str(feature_bag), "--out", str(tmp_path)]) == 2
    assert "trajectory.tum" in capsys.readouterr().err
    assert (tmp_path / "trajectory.tum").read_text() == "mine"
    run(feature_bag, tmp_path / "out", "--max-frames=4")
    run(feature_bag, tmp_path / "out", "--max-frames=3", "--ground-truth=none")
    assert len(np.loadtxt(tmp_path / "out" / "trajectory.tum")) == 3
    assert not (tmp_path / "out" / "trajectory_truth.tum").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_keeps_what_it_had_finished(number, tmp_path):
    command = [sys.executable, "-m", "ars_magsac_ros", "run", "demo", "--out", tmp_path]
    trajectory = tmp_path / "trajectory.tum"
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not (trajectory.exists() and trajectory.read_text().count("\n") >= 3):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    kept, metrics = np.loadtxt(trajectory), metrics_of(tmp_path)
    assert 3 <= len(kept) < 150 and not metrics["complete"]
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number and metrics["frames"] == len(kept)
        assert f"interrupted by {number.name}" in (tmp_path / "report.html").read_text()


def test_a_long_run_has_a_report_before_it_ends(feature_bag, tmp_path, monkeypatch):
    add = run_folder.RunFolder.add

    def add_and_die(folder, result):
        add(folder, result)
        raise SystemExit

    monkeypatch.setattr(run_folder, "REFRESH_SECONDS", 0)
    monkeypatch.setattr(run_folder.RunFolder, "add", add_and_die)
    with pytest.raises(SystemExit):
        run(feature_bag, tmp_path)
    assert "still running, or killed" in (tmp_path / "report.html").read_text()


def test_a_bag_that_breaks_off_is_named_and_its_frames_are_kept(
    frames, tmp_path, capsys, monkeypatch
):
    write_bag(tmp_path / "bag", frames)
    (file,) = (tmp_path / "bag").glob("*.mcap")
    add, half = run_folder.RunFolder.add, file.stat().st_size // 2
    monkeypatch.setattr(
        run_folder.RunFolder, "add", lambda *both: (add(*both), os.truncate(file, half))
    )
    metrics = run(tmp_path / "bag", tmp_path / "out", *ORB, code=2)
    assert "truncated" in capsys.readouterr().err and "truncated" in metrics["stopped_by"]
    assert 2 <= metrics["frames"] == len(np.loadtxt(tmp_path / "out" / "trajectory.tum")) < FRAMES
    # Once nothing of it can be read, it leaves those results alone.
    os.truncate(file, 60)
    assert run(tmp_path / "bag", tmp_path / "out", *ORB, code=2) == metrics


def test_frames_are_let_go_as_the_run_goes_on(frames, tmp_path):
    alive = weakref.WeakSet()

    def there_and_back():
        for index in range(60):
            frame = replace(frames[abs(index % 6 - 3)], stamp_ns=index * 10**8)
            alive.add(frame)
            yield frame

    detect = create_detector("orb", 300).detect
    pipeline = Pipeline(detect, FrontEnd(), estimate_relative_pose, Odometry())
    folder = run_folder.RunFolder(tmp_path, {"scale_source": "none"})
    for result in pipeline.results(there_and_back()):
        folder.add(result)
        assert len(alive) <= 2 * WORST_PAIRS + 4 + 2 * (AHEAD + 1)
    assert folder.summary.pairs == 59


def test_overlapping_the_stages_changes_no_result(frames):
    def poses(overlap):
        detect = create_detector("orb", 500).detect
        pipeline = Pipeline(detect, FrontEnd(), estimate_relative_pose, Odometry())
        return [result.state.pose for result in pipeline.results(frames[:8], overlap)]

    np.testing.assert_array_equal(poses(True), poses(False))


def test_the_guides_own_front_end_follows_the_drive(frames, tmp_path, capsys):
    for index, frame in enumerate(frames[:8]):
        write_image(tmp_path / f"{index}.png", frame.image)
    camera = frames[0].camera
    (tmp_path / "camera.yaml").write_text(
        f"image_width: {camera.width}\nimage_height: {camera.height}\n"
        f"camera_matrix: {{rows: 3, cols: 3, data: {camera.K.ravel().tolist()}}}\n"
        "distortion_model: plumb_bob\n"
        "distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}\n"
    )
    example = runpy.run_path(str(ROOT / "examples" / "own_front_end.py"))
    example["main"](tmp_path, tmp_path / "camera.yaml", "1.65")
    name, tracking, *position = capsys.readouterr().out.splitlines()[-1].split()
    truth = (np.linalg.inv(frames[0].world_from_camera) @ frames[7].world_from_camera)[:3, 3]
    assert (name, tracking) == ("7.png", "OK")
    assert np.linalg.norm(np.array(position, float) - truth) < 0.05 * np.linalg.norm(truth)
